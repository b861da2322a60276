"""The compilation cache. Its files are run as code, so only this user may write to it."""

import os
import sys
from pathlib import Path

import jax


def _folder() -> Path:
    if chosen := os.environ.get("RANKSEL_CACHE_DIR"):
        return Path(chosen)
    base = Path(os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", ""))
    if not base.is_absolute():
        base = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return base / "ranksel"


def enable() -> None:
    """Keep compiled programs between runs. Without a usable folder, each run compiles afresh."""
    try:
        folder = _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        print(f"ranksel: not using the cache in {folder}: others can write to it", file=sys.stderr)
    elif os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
