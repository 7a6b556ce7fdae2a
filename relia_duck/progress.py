"""Telling how far long work has come. Nothing is printed unless the command line has set a display."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Work = TypeVar("Work")
Tell = Callable[[str], None]
Display = Callable[[str], AbstractContextManager[Tell]]
_display: ContextVar[Display] = ContextVar("display", default=lambda _: nullcontext(lambda _: None))


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def working(label: str) -> AbstractContextManager[Tell]:
    """Marks work that may be long, and that prints nothing. Gives a function to call with each step's name."""
    return _display.get()(label)


def steps(label: str, named: Collection[tuple[str, Work]]) -> Iterator[tuple[str, Work]]:
    with working(label) as tell:
        for number, (name, work) in enumerate(named, 1):
            tell(f"{name} ({number} of {len(named)})")
            yield name, work
