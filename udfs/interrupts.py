"""Letting Ctrl-C stop a long UDF."""

import faulthandler
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryFile


class _Watch:
    """Counts Ctrl-C presses while any UDF is watching, and otherwise leaves the process's signals alone.

    Python raises KeyboardInterrupt on the main thread only, and DuckDB then waits for its workers. Nothing plainer
    reaches a worker: signal.signal and signal.set_wakeup_fd are for the main thread, which is inside DuckDB; a UDF
    cannot see con.interrupt(); and a handler installed at connect would change the signals of every program that
    imports us. But any thread can have faulthandler write to a file and pass the signal on.
    """

    def __init__(self) -> None:
        self._lock, self._watchers, self._cleanup, self._log = threading.Lock(), 0, ExitStack(), -1

    def __enter__(self) -> None:
        with self._lock:
            if not self._watchers:
                self._log = self._cleanup.enter_context(TemporaryFile()).fileno()
                faulthandler.register(signal.SIGINT, self._log, all_threads=False, chain=True)
                self._cleanup.callback(faulthandler.unregister, signal.SIGINT)
            self._watchers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._watchers -= 1
            if not self._watchers:
                self._cleanup.close()

    def written(self) -> int:
        return os.fstat(self._log).st_size


_WATCH = _Watch()


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Gives a function to call often. It raises KeyboardInterrupt once Ctrl-C has been pressed."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    handled_by_application = signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    if on_main_thread or handled_by_application or not hasattr(faulthandler, "register"):
        yield lambda: None
        return
    with _WATCH:
        before = _WATCH.written()

        def checkpoint() -> None:
            if _WATCH.written() > before:
                raise KeyboardInterrupt

        yield checkpoint
