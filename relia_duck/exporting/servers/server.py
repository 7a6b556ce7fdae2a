"""The steps of a publication, whatever the server.

A table is made once. From then on its rows are replaced, those of all tables in one transaction. So a reader sees one
export or the next, and the views, grants and indexes that users have put on the tables stay.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from hashlib import sha256
from typing import Any, ClassVar

import pyarrow as pa

from ...database.tokens import quoted
from ...errors import ReliaDuckError
from .values import Kind, storable

# How long to wait for a lock that another session holds.
PATIENCE_SECONDS = 60


def mark(table: str) -> str:
    """The comment by which a table is known to be ours. A copy under another name is not."""
    return f"{table}, written by relia-duck export"


class Server(ABC):
    types: ClassVar[Mapping[Kind, str]]
    # Of infinity, NaN and NUL, the character.
    lacks: ClassVar[frozenset[str]]
    # What the driver raises when a column cannot be dropped.
    refusal: ClassVar[tuple[type[Exception], ...]] = ()
    advice: ClassVar[str] = "Give the export a schema of its own, with --schema."

    def __init__(self) -> None:
        self.notes: list[str] = []

    def check(self, names: Collection[str]) -> set[str]:
        """Those of the tables that an earlier export made."""
        found = self.comments()
        for name in names:
            if mark(name) not in (found.get(name, mark(name)) or ""):
                raise ReliaDuckError(
                    f"{name} is there already, and no export made it, so it was left alone. {self.advice}"
                )
        return found.keys() & names

    def publish(self, tables: Mapping[str, pa.Table]) -> list[str]:
        """Returns what had to be changed to fit the server."""
        self.begin()
        earlier = self.check(tables.keys())
        shaped = {name: self._shape(name, table, name in earlier) for name, table in tables.items()}
        for name, table in shaped.items():
            self.replace_rows(name, table)
        self.commit()
        return self.notes

    def _shape(self, name: str, table: pa.Table, exists: bool) -> pa.Table:
        """Make the server's table ready. Returns the rows, as they are to be stored."""
        present = {self.folded(column): (column, kind) for column, kind in self.columns(name)} if exists else {}
        kinds: dict[str, Kind] = {}
        stored: dict[str, pa.ChunkedArray] = {}
        for own, values in zip(table.column_names, table.columns, strict=True):
            kind, values, changes = storable(values, self.lacks)
            # as_of comes last, and must keep its name.
            column = self._column_name(own, [*stored, *["as_of"] * (own != "as_of")])
            if column != own:
                changes.append(f"is named {column}, since the server cannot hold its name")
            if exists and not self._make_room(name, column, kind, present):
                column = self._column_name(f"{column}_{kind}", [*stored, *table.column_names])
                changes.append(f"now holds {kind} values, and a view needs its old type, so they are in {column}")
                if not self._make_room(name, column, kind, present):
                    raise ReliaDuckError(f"{name}.{column} is of another type, and a view needs it. Drop that view.")
            kinds[column], stored[column] = kind, values
            self.notes += [f"{name}.{own} {change}." for change in changes]
        if not exists:
            self.create(name, kinds)
        written = set(map(self.folded, stored))
        self.notes += [
            f"{name}.{column} is no longer exported, and stays as NULL for any view that reads it. You may drop it."
            for key, (column, _) in present.items()
            if key not in written
        ]
        return pa.table(stored)

    def _make_room(self, table: str, column: str, kind: Kind, present: Mapping[str, tuple[str, str]]) -> bool:
        if (found := present.get(self.folded(column))) is None:
            self.add(table, column, kind)
            return True
        return found[1].lower() == self.types[kind].partition("(")[0] or self.retype(table, column, kind)

    def _column_name(self, own: str, taken: Iterable[str]) -> str:
        """A name that must change ends in a hash of the whole, so it is the same in every export."""
        others = set(map(self.folded, taken))
        if self.allows(own) and self.folded(own) not in others:
            return own
        stem, digest = "".join(char if char <= "\uffff" else "_" for char in own[:64]), sha256(own.encode()).hexdigest()
        options = (f"{stem[:end]}_{digest[:digits]}" for digits in (8, 16) for end in range(len(stem), -1, -1))
        return next(name for name in options if self.allows(name) and self.folded(name) not in others)

    def listed(self, kinds: Mapping[str, Kind]) -> str:
        return ", ".join(f"{self.quoted(column)} {self.types[kind]}" for column, kind in kinds.items())

    def add(self, table: str, column: str, kind: Kind) -> None:
        self.run(f"ALTER TABLE {self.table(table)} ADD COLUMN {self.listed({column: kind})}")

    def retype(self, table: str, column: str, kind: Kind) -> bool:
        """False if something depends on the column. Its old values are about to go, in the same transaction."""
        self.run("SAVEPOINT retyping")
        try:
            self.run(f"ALTER TABLE {self.table(table)} DROP COLUMN {self.quoted(column)}")
        except self.refusal:
            self.run("ROLLBACK TO SAVEPOINT retyping")
            return False
        self.add(table, column, kind)
        return True

    def commit(self) -> None:
        self.run("COMMIT")

    def quoted(self, name: str) -> str:
        return quoted(name)

    def table(self, name: str) -> str:
        return self.quoted(name)

    def allows(self, column: str) -> bool:
        return True

    def folded(self, column: str) -> str:
        """Equal for the names that the server takes as one."""
        return column

    @abstractmethod
    def run(self, sql: str, parameters: Sequence[object] | None = None) -> list[Any]: ...

    @abstractmethod
    def comments(self) -> dict[str, str | None]:
        """Of all that takes a table's name."""

    @abstractmethod
    def columns(self, table: str) -> list[tuple[str, str]]:
        """Names and types."""

    @abstractmethod
    def begin(self) -> None:
        """Wait for any other export to end."""

    @abstractmethod
    def create(self, table: str, kinds: Mapping[str, Kind]) -> None: ...

    @abstractmethod
    def replace_rows(self, table: str, rows: pa.Table) -> None: ...
