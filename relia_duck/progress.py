"""Showing how far a long command has come, on standard error."""

import sys
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

Work = TypeVar("Work")
_QUIET_SECONDS = 3


def steps(label: str, named: Collection[tuple[str, Work]]) -> Iterator[tuple[str, Work]]:
    """A terminal gets a bar. A log gets a line for each step, once the work has proved long."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=len(named), leave=False, bar_format="{bar:20} {n}/{total} [{elapsed}] {desc}") as bar:
            for name, work in named:
                bar.set_description_str(f"{label}: {name}")
                yield name, work
                bar.update()
        return
    start = time.monotonic()
    for number, (name, work) in enumerate(named, 1):
        if time.monotonic() - start >= _QUIET_SECONDS:
            print(f"{label}: {name} ({number} of {len(named)})", file=sys.stderr, flush=True)
        yield name, work
