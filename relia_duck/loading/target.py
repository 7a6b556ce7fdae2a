"""The table that a load goes into."""

from dataclasses import dataclass

import duckdb

from .. import catalog
from ..errors import LoadError
from ..schema import quoted, read_stamp


@dataclass(frozen=True)
class Target:
    name: str
    types: dict[str, str]  # by column; empty for a table that does not exist yet
    required: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # what identifies a row from one export to the next
    built_in: bool = False


def find_target(con: duckdb.DuckDBPyConnection, table: str, replace: bool) -> Target:
    if not table.strip() or table.startswith("_"):
        raise LoadError(f'"{table}" cannot name a table: names that start with _ are relia-duck\'s own.')
    here = "database_name = current_database() AND schema_name = current_schema()"
    if con.execute(f"SELECT 1 FROM duckdb_views() WHERE {here} AND lower(view_name) = lower(?)", [table]).fetchall():
        raise LoadError(f"{table} is a view, which is computed from the tables. Load into a table.")
    found = con.execute(
        f"SELECT table_name FROM duckdb_tables() WHERE {here} AND lower(table_name) = lower(?)", [table]
    )
    name = next((name for (name,) in found.fetchall()), None)
    built_in = name in catalog.objects() and name in read_stamp(con).owned
    if name is None or (replace and not built_in):
        return Target(name or table, {})
    described = con.execute(f"DESCRIBE {quoted(name)}").fetchall()
    types = {column: kind for column, kind, *_ in described}
    required = tuple(column for column, _, null, _, default, _ in described if null == "NO" and default is None)
    key = tuple(column for column, _, _, constraint, *_ in described if constraint == "PRI")
    return Target(name, types, required, ("defect_id",) if built_in and name == "defects" else key, built_in)
