"""UDFs keep BLAS to one thread, and leave the program's own number as they found it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
from support import one, python
from threadpoolctl import ThreadpoolController

from relia_duck.udfs import blas
from relia_duck.udfs.neural import wrappers


@pytest.fixture
def threads():
    """Gives a function for the number of threads of NumPy's BLAS, which is 3 to begin with."""
    if not (found := ThreadpoolController().select(internal_api="openblas").lib_controllers):
        pytest.skip("this NumPy has no OpenBLAS")
    before = [library.get_num_threads() for library in found]
    for library in found:
        blas._set_threads(library, 3)
    yield lambda: {library.get_num_threads() for library in found}
    for library, number in zip(found, before, strict=True):
        blas._set_threads(library, number)


@pytest.mark.parametrize(("hidden", "during"), [(3, 1), (400, 3)])
def test_only_a_large_network_has_threads_and_a_failure_puts_them_back(db, threads, monkeypatch, hidden, during):
    def train(*_):
        raise ValueError(f"threads: {threads()}")

    monkeypatch.setattr(wrappers, "train", train)
    with pytest.raises(duckdb.Error, match=f"threads: .{during}."):
        one(db, f"SELECT train_network([x], x, hidden := {hidden}) FROM range(20) AS t(x)")
    assert threads() == {3}


def test_any_udf_has_one_thread(db, threads, monkeypatch):
    seen, real = [], wrappers.samples
    monkeypatch.setattr(wrappers, "samples", lambda request: seen.append(threads()) or real(request))
    one(db, "SELECT network_error([x], x, 2, 'bp', 1, epochs := 1) FROM range(20) AS t(x)")
    assert (seen, threads()) == ([{1}], {3})


def test_the_last_of_two_overlapping_udfs_puts_the_threads_back(threads):
    has_begun, may_end = threading.Event(), threading.Event()

    def second():
        with blas.one_thread:
            has_begun.set()
            may_end.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with blas.one_thread:
            pool.submit(second)
            has_begun.wait(60)
        between = threads()
        may_end.set()
    assert (between, threads()) == ({1}, {3})


@pytest.mark.slow
@pytest.mark.usefixtures("threads")
def test_a_library_that_loads_during_a_udf_is_limited_too():
    code = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "2"
import relia_duck, threadpoolctl
from relia_duck.udfs.neural import classifying
def threads():
    return [one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"]
real, first = classifying.held_out, threads()
classifying.held_out = lambda *given: (print(len(threads()) > len(first), set(threads())), real(*given))[1]
relia_duck.connect().execute("SET enable_progress_bar = false; SELECT classifier_error([x], x % 2, 2, 'bp', 1, epochs := 1) FROM range(20) AS t(x)").fetchall()
print(set(threads()) == set(first))
"""
    assert python(code).stdout == "True {1}\nTrue\n"
