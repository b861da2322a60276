"""An argument parser whose errors are one line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    """Abbreviations are off: a new option must not change what an old command means."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def attach_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse would take the range in ``--d -1:1`` for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-(\d|\.|inf)", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
