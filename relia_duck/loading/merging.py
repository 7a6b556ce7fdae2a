"""Writing checked rows into their table: new ones are added, known ones updated, and none doubled."""

from dataclasses import dataclass

import duckdb

from ..database.tokens import quoted
from .conversion import Column
from .target import Target
from .vocabulary import HEADINGS


@dataclass(frozen=True)
class Merged:
    added: int
    updated: int = 0
    # Rows that were added although the table has rows just like them.
    doubled: int = 0


def merge(con: duckdb.DuckDBPyConnection, target: Target, columns: list[Column], replace: bool) -> Merged:
    """The rows are in the view `_incoming`, with their position in `_row`."""
    table, names = target.table, [quoted(column.name) for column in columns]
    listed = ", ".join(names)
    if not target.types:
        return Merged(_count(con, f"CREATE OR REPLACE TABLE {table} AS SELECT {listed} FROM _incoming"))
    _fit_table(con, target, columns)
    if replace:
        con.execute(f"DELETE FROM {table}")

    keyed = bool(target.key) and set(target.key) <= {column.name for column in columns}
    key = ", ".join(map(quoted, target.key))
    con.execute(f"CREATE OR REPLACE TEMP TABLE _staged AS SELECT 0::BIGINT AS _row, {listed} FROM {table} LIMIT 0")
    con.execute(f"INSERT INTO _staged SELECT _row, {listed} FROM _incoming")
    con.execute("CREATE OR REPLACE TEMP TABLE _matches (_row BIGINT, _old BIGINT)")
    same = target.same_key("_staged", "old")
    if keyed:
        con.execute(f"""
            DELETE FROM _staged USING (SELECT {key}, min(_row) AS _first FROM _staged GROUP BY ALL HAVING count(*) > 1) AS old
            WHERE _row > _first AND {same}
        """)
        con.execute(f"INSERT INTO _matches SELECT _row, old.rowid FROM _staged JOIN {table} AS old ON {same}")
    doubled = 0 if keyed and not target.key_is_optional else _match_by_content(con, target, names)

    changeable = [name for name in names if name not in map(quoted, set(target.key) & set(target.required))]
    updated = changeable and _count(
        con,
        f"""
        UPDATE {table} AS old SET {", ".join(f"{name} = new.{name}" for name in changeable)}
        FROM _staged AS new JOIN _matches USING (_row)
        WHERE old.rowid = _matches._old AND ({" OR ".join(f"old.{name} IS DISTINCT FROM new.{name}" for name in changeable)})
        """,
    )
    added = _count(
        con,
        f"INSERT INTO {table} ({listed}) SELECT {listed} FROM _staged ANTI JOIN _matches USING (_row) ORDER BY _row",
    )
    con.execute("DROP TABLE _staged; DROP TABLE _matches")
    return Merged(added, updated or 0, doubled)


def _fit_table(con: duckdb.DuckDBPyConnection, target: Target, columns: list[Column]) -> None:
    table = target.table
    types = {name: kind for name, kind, *_ in con.execute("DESCRIBE _incoming").fetchall()}
    for column in columns:
        if column.type is None:
            con.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(column.name)} {types[column.name]}")
        elif column.widen_to:
            con.execute(f"ALTER TABLE {table} ALTER COLUMN {quoted(column.name)} TYPE {column.widen_to}")


def _match_by_content(con: duckdb.DuckDBPyConnection, target: Target, names: list[str]) -> int:
    """Pair the n-th copy of a row with its n-th copy in the table. Returns how many pairs were given up."""
    table = target.table
    # A column that the table has no value in is new to this export, and cannot tell rows apart.
    ((size, *used),) = con.execute(
        f"SELECT count(*), {', '.join(f'count({name})' for name in names)} FROM {table}"
    ).fetchall()
    content = ", ".join(name for name, values in zip(names, used, strict=True) if values)
    if not content:
        return 0
    pairs = _count(
        con,
        f"""
        INSERT INTO _matches
        WITH new AS (
            SELECT _row, row({content}) AS _content, row_number() OVER (PARTITION BY {content} ORDER BY _row) AS _copy
            FROM _staged ANTI JOIN _matches USING (_row)
        ), old AS (
            SELECT rowid AS _old, row({content}) AS _content, row_number() OVER (PARTITION BY {content} ORDER BY rowid) AS _copy
            FROM {table} WHERE rowid NOT IN (SELECT _old FROM _matches)
        )
        SELECT _row, _old FROM new JOIN old ON new._content IS NOT DISTINCT FROM old._content AND new._copy = old._copy
        """,
    )
    # Two lives of 1,000 hours are two records. Without a device and a date to go by, like rows are the
    # same rows only if one side holds all of the other: the same file again, or a longer export.
    if (target.built_in and target.name in HEADINGS) or pairs in (size, _count(con, "SELECT count(*) FROM _staged")):
        return 0
    con.execute("DELETE FROM _matches")
    return pairs


def _count(con: duckdb.DuckDBPyConnection, statement: str) -> int:
    return int(con.execute(statement).fetchall()[0][0])
