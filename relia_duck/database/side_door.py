"""How a UDF reads the database that it runs in. DuckDB gives it no connection, and `query()` takes no subquery."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakSet

import duckdb

from .schema import quoted

Opener = Callable[[], duckdb.DuckDBPyConnection]


class SideDoor:
    """One for each database instance. It holds no connection open, which would keep the file locked for good."""

    def __init__(self) -> None:
        self.connections: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()
        # For when only a cursor, or a connection made without relia-duck, is keeping the instance alive.
        self.reopen: Opener | None = None

    def read(self, database: str, query: str) -> list[tuple[Any, ...]] | None:
        """The committed rows of a query, or None if it names a table that only its own connection can see."""
        with self._open() as cursor:
            cursor.execute(f"USE {quoted(database)}")
            try:
                return cursor.execute(query).fetchall()
            except duckdb.CatalogException:
                return None

    def _open(self) -> duckdb.DuckDBPyConnection:
        for con in list(self.connections):
            with suppress(duckdb.ConnectionException):  # closed, but not yet collected
                return con.cursor()
        if self.reopen is None:
            raise ValueError("the connection that was given to relia_duck.register is closed: register this one")
        return self.reopen()
