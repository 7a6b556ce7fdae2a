"""What a publication asks of a server, with the SQL that most servers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from time import monotonic, sleep
from typing import Any, ClassVar

import pyarrow as pa

from ...database.tokens import quoted
from ...errors import ReliaDuckError
from .values import Kind

# How long to wait for a lock that another session holds.
PATIENCE_SECONDS = 60
# Long enough for the readers that queued behind one try for a lock to get through before the next.
_PAUSE_SECONDS = 1


def persist(try_to_lock: Callable[[], bool], tables: Collection[str]) -> None:
    """Many short tries, because new readers queue behind a session that waits to change a table."""
    deadline = monotonic() + PATIENCE_SECONDS
    while not try_to_lock():
        if monotonic() >= deadline:
            raise ReliaDuckError(
                f"The columns of {', '.join(tables)} must change, and another session has been using the table for "
                f"{PATIENCE_SECONDS} seconds. End its transaction, and export again."
            )
        sleep(_PAUSE_SECONDS)


class Server(ABC):
    types: ClassVar[Mapping[Kind, str]]
    # Of infinity, NaN and NUL, the character.
    lacks: ClassVar[frozenset[str]]
    # What the driver raises when a statement is refused.
    refusal: ClassVar[tuple[type[Exception], ...]]
    alters_in_transaction: ClassVar[bool] = True
    advice: ClassVar[str] = "Give the export a schema of its own, with --schema."

    def __init__(self) -> None:
        # What had to be changed to fit the server.
        self.notes: list[str] = []

    def listed(self, kinds: Mapping[str, Kind]) -> str:
        return ", ".join(f"{self.quoted(column)} {self.types[kind]}" for column, kind in kinds.items())

    def add(self, table: str, kinds: Mapping[str, Kind]) -> None:
        for column, kind in kinds.items():
            self.run(f"ALTER TABLE {self.table(table)} ADD COLUMN {self.listed({column: kind})}")

    def attempt(self, *statements: str) -> list[Any] | None:
        """The last one's rows. If the server refuses any, gives None, and all are undone."""
        self.run("SAVEPOINT attempt")
        try:
            rows = [self.run(statement) for statement in statements][-1]
        except self.refusal:
            self.run("ROLLBACK TO SAVEPOINT attempt")
            rows = None
        self.run("RELEASE SAVEPOINT attempt")
        return rows

    def suits(self, declared: str, kind: Kind, values: pa.ChunkedArray) -> bool:
        """Whether a column of this type can stay as it is."""
        return declared.lower() == self.types[kind]

    def lock(self, tables: Collection[str]) -> None:
        """Take these tables from their readers, in order to change their columns. Not every server needs it."""
        return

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
    def create(self, table: str, kinds: Mapping[str, Kind], key: str) -> None: ...

    @abstractmethod
    def retype(self, table: str, column: str, kind: Kind, values: pa.ChunkedArray) -> bool:
        """Make a column fit for these values, keeping its indexes and grants. False if something needs its old type."""

    @abstractmethod
    def rekey(self, table: str, old: str, new: str) -> None:
        """Move the primary key from a text column to a new one for the rows' numbers."""

    @abstractmethod
    def replace_rows(self, table: str, rows: pa.Table) -> None: ...
