"""All or nothing, whether or not the caller has a transaction open."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb


@contextmanager
def transaction(con: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Commit on success and roll back on any exception. Inside the caller's transaction, do neither."""
    if in_transaction(con):
        yield
        return
    con.begin()
    try:
        yield
        con.commit()
    except BaseException:
        con.interrupt()  # after Ctrl-C a statement may still be running
        with suppress(duckdb.TransactionException):  # a commit that failed has rolled back already
            con.rollback()
        raise


def in_transaction(con: duckdb.DuckDBPyConnection) -> bool:
    # Trying BEGIN would tell too, but would abort the transaction that it found.
    first, second = (con.execute("SELECT txid_current()").fetchall() for _ in range(2))
    return first == second
