"""Replacing an output in one step, so that a reader finds the old one or the new, and a failure harms neither."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .errors import ReliaDuckError


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Gives a path at which to make the file or folder. It becomes the target if all goes well."""
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent, prefix=".relia-duck-") as scratch:
        draft = Path(scratch, f"new{target.suffix}")
        yield draft
        if not (draft.is_dir() and target.is_dir()):
            os.replace(draft, target)
        elif not _exchange(draft, target):
            old = target.rename(Path(scratch, "old"))
            try:
                draft.rename(target)
            except BaseException:
                old.rename(target)
                raise


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def check_plain_file(target: Path) -> None:
    if target.is_dir():
        raise ReliaDuckError(f"{target} is a folder. Name a file.")
    if is_database(target):
        raise ReliaDuckError(f"{target} is a database, so it was left alone. Name another file.")


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders at once, which only Linux's renameat2 can do."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    working_folder, exchange = -100, 2
    return swap is not None and swap(working_folder, bytes(first), working_folder, bytes(second), exchange) == 0
