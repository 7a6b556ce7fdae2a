"""Results that are slow to work out, kept by a key of their inputs' content. So a kept result is never stale."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import pyarrow as pa

Result = TypeVar("Result")

# Enough for the fit and the plan of about half a million devices, or for the replays of a smaller fleet.
MOST_BYTES = 512 << 20
# Each result counts as at least this, for the Python objects around its arrays.
_LEAST_BYTES = 1 << 20
# A query that was told of a result, and has not come for it in this many seconds, has been stopped.
_PATIENCE = 600

_lock = threading.Lock()
_results: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()  # with their sizes, the latest used last
_promised: dict[Hashable, tuple[Any, list[float]]] = {}  # with the time of each promise


def udf_is_kept(keys: pa.Array) -> pa.Array:
    """A query that hears yes does not send the inputs. So that result is held for it, whatever others need room for."""
    with _lock:
        now, answers = time.monotonic(), []
        for key in [key for key, (_, times) in _promised.items() if now - times[-1] > _PATIENCE]:
            del _promised[key]
        for key in keys.to_pylist():
            answers.append(key in _results)
            if answers[-1]:
                _promised.setdefault(key, (_results[key][0], []))[1].append(now)
    return pa.array(answers, pa.bool_())


def result(key: Hashable | None, work: Callable[[], Result], size: Callable[[Result], int]) -> Result:
    """With no key, nothing is kept."""
    with _lock:
        found = _promised.get(key) or _results.get(key)
        if key in _results:
            _results.move_to_end(key)
        if key in _promised:
            _promised[key][1].pop(0)
            if not _promised[key][1]:
                del _promised[key]
    if found:
        return found[0]
    made = work()
    if key is not None and (needed := max(size(made), _LEAST_BYTES)) <= MOST_BYTES:
        with _lock:
            _results[key] = made, needed
            while sum(held for _, held in _results.values()) > MOST_BYTES:
                _results.popitem(last=False)
    return made


def forget() -> None:
    """For tests and benchmarks of the first question."""
    with _lock:
        _results.clear()
        _promised.clear()
