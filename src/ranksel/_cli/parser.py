"""An argument parser whose errors are one line."""

import argparse
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    """Abbreviations are off: a new option must not change what an old command means."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")
