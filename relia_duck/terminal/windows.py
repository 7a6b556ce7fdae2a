"""Windows' shells leave ~ and wildcards to the program. Click would expand them in every argument, a query too."""

import glob
import os
from pathlib import Path
from typing import Any

import click

IS_WINDOWS = os.name == "nt"


def expand_paths(_context: click.Context, _parameter: click.Parameter, value: Any) -> Any:
    """The callback of an argument that names a file, or several."""
    if not IS_WINDOWS or "://" in str(value):
        return value
    if isinstance(value, tuple):
        return tuple(name for pattern in value for name in _names(pattern))
    first, *others = _names(os.fspath(value))
    if others:
        raise click.BadParameter(f"{value} matches several files.")
    return Path(first) if isinstance(value, Path) else first


def _names(pattern: str) -> list[str]:
    if os.path.exists(pattern):
        return [pattern]
    pattern = os.path.expandvars(os.path.expanduser(pattern))
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]
