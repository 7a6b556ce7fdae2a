"""MySQL and MariaDB, where changing a table's shape ends a transaction.

So all such changes come before the rows' transaction, and leave the old results whole, or else after it.
"""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, ClassVar

import pyarrow as pa
import pymysql

from ...errors import ReliaDuckError
from ..flat_tables import records
from .address import Address
from .mysql_login import log_in
from .server import PATIENCE_SECONDS, Server, mark
from .values import Kind

Error = pymysql.Error
_RESERVED = {"db_row_id", "db_trx_id", "db_roll_ptr", "fts_doc_id"}
# A statement ends once it has this many characters, which is well within any usual max_allowed_packet.
_BATCH = 250_000
_TEXT = "CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"


@contextmanager
def opened(address: Address, schema: str | None) -> Iterator[Server]:
    """A schema is what MySQL calls a database."""
    if not (database := schema or address.database):
        raise ReliaDuckError("Name a database, at the end of the URL or with --schema.")
    with closing(log_in(address)) as connection:
        yield MySQL(connection, database)


class MySQL(Server):
    types: ClassVar[Mapping[Kind, str]] = {
        "boolean": "tinyint(1)",
        "integer": "bigint",
        "real": "double",
        "date": "date",
        "timestamp": "datetime(6)",
        "text": "longtext",
    }
    lacks = frozenset(["infinity", "NaN"])

    def __init__(self, connection: "pymysql.Connection[Any]", database: str) -> None:
        super().__init__()
        self._connection, self._database = connection, database
        # New tables are filled under other names, and appear together once they are whole.
        self._drafts: dict[str, str] = {}
        self._afterwards: list[str] = []

    def run(self, sql: str, parameters: Sequence[object] | None = None) -> list[Any]:
        with self._connection.cursor() as cursor:
            cursor.execute(sql, parameters)
            return list(cursor.fetchall())

    def quoted(self, name: str) -> str:
        return f"`{name.replace('`', '``')}`"

    def table(self, name: str) -> str:
        return f"{self.quoted(self._database)}.{self.quoted(name)}"

    def allows(self, column: str) -> bool:
        return (
            len(column) <= 64
            and max(column) <= "\uffff"
            and not column[-1].isspace()
            and column.lower() not in _RESERVED
        )

    def folded(self, column: str) -> str:
        return "".join(
            char for char in unicodedata.normalize("NFD", column.casefold()) if not unicodedata.combining(char)
        )

    def comments(self) -> dict[str, str | None]:
        query = "SELECT table_name, table_comment FROM information_schema.tables WHERE table_schema = %s"
        return dict(self.run(query, [self._database]))

    def columns(self, table: str) -> list[tuple[str, str]]:
        query = """
            SELECT column_name, data_type FROM information_schema.columns
            WHERE table_schema = %s AND table_name = %s ORDER BY ordinal_position
        """
        return self.run(query, [self._database, table])

    def begin(self) -> None:
        self.run(f"SET lock_wait_timeout = {PATIENCE_SECONDS}")
        if not self.run("SELECT get_lock(%s, 3600)", [mark(self._database[:30])])[0][0]:
            raise ReliaDuckError("Another export to this database has not ended in an hour. Nothing was exported.")
        if not self.run("SELECT 1 FROM information_schema.schemata WHERE schema_name = %s", [self._database]):
            self.run(f"CREATE DATABASE {self.quoted(self._database)} {_TEXT}")

    def create(self, table: str, kinds: Mapping[str, Kind]) -> None:
        self._drafts[table] = draft = f"_relia_new_{table}"
        if self.comments().get(draft) == mark(table):  # left by an export that did not finish
            self.run(f"DROP TABLE {self.table(draft)}")
        # Without an index, a join on text compares every pair of rows.
        index = ", INDEX (device_id(64))" if kinds.get("device_id") == "text" else ""
        self.run(
            f"CREATE TABLE {self.table(draft)} ({self.listed(kinds)}{index}) ENGINE InnoDB {_TEXT} COMMENT '{mark(table)}'"
        )

    def retype(self, table: str, column: str, kind: Kind) -> bool:
        """Text holds the old values and the new."""
        modify = f"ALTER TABLE {self.table(table)} MODIFY "
        self.run(modify + self.listed({column: "text"}))
        self._afterwards += [modify + self.listed({column: kind})] if kind != "text" else []
        return True

    def replace_rows(self, table: str, rows: pa.Table) -> None:
        target = self.table(self._drafts.get(table, table))
        self.run(f"DELETE FROM {target}")
        # The driver's executemany looks for the values with a pattern, which a column's name could match.
        insert = f"INSERT INTO {target} ({', '.join(map(self.quoted, rows.column_names))}) VALUES "
        batch, size = [], 0
        for number, record in enumerate(records(rows), 1):
            batch.append(f"({','.join(map(self._connection.escape, record))})")
            size += len(batch[-1])
            if size > _BATCH or number == len(rows):
                self.run(insert + ",".join(batch))
                batch, size = [], 0

    def commit(self) -> None:
        super().commit()
        renames = [f"{self.table(draft)} TO {self.table(table)}" for table, draft in self._drafts.items()]
        for statement in [f"RENAME TABLE {', '.join(renames)}"] * bool(renames) + self._afterwards:
            self.run(statement)
