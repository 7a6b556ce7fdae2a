"""Writing checked rows into their table: new ones are added, known ones updated, and none doubled."""

import re
from dataclasses import dataclass, field

import duckdb
import pyarrow.compute as pc

from ...database.tokens import quoted
from ..faults import shown
from ..meaning.conversion import Column, as_text
from ..meaning.headings import simplified
from ..target import Target
from ..vocabulary import HEADINGS, PASSING, ROW_NUMBERS
from .defect_matching import corrections, match_by_id

_DATES = {"defects": "found_at", "inspections": "inspected_at", "transformer_readings": "measured_at"}
_COLUMNS_SHOWN = 6


@dataclass(frozen=True)
class Merged:
    added: int
    updated: int = 0
    # Rows that were added although the table has rows just like them.
    doubled: int = 0
    notes: list[str] = field(default_factory=list)
    # By device, what is to be kept in load_warnings.
    warnings: list[tuple[str, str]] = field(default_factory=list)


def merge(
    con: duckdb.DuckDBPyConnection, target: Target, columns: list[Column], replace: bool, has_repeats: bool
) -> Merged:
    """The rows are in the view `_incoming`, with their position in `_row`."""
    table, names = target.table, [quoted(column.name) for column in columns]
    listed = ", ".join(names)
    if not target.types:
        return Merged(_count(con, f"CREATE OR REPLACE TABLE {table} AS SELECT {listed} FROM _incoming"))
    _fit_table(con, target, columns)
    if replace:
        con.execute(f"DELETE FROM {table}")
    if not has_repeats and not con.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchall():
        return Merged(_count(con, f"INSERT INTO {table} ({listed}) SELECT {listed} FROM _incoming"))

    keyed = bool(target.key) and set(target.key) <= {column.name for column in columns}
    key = ", ".join(map(quoted, target.key))
    con.execute(f"CREATE OR REPLACE TEMP TABLE _staged AS SELECT 0::BIGINT AS _row, {listed} FROM {table} LIMIT 0")
    con.execute(f"INSERT INTO _staged SELECT _row, {listed} FROM _incoming")
    con.execute("CREATE OR REPLACE TEMP TABLE _matches (_row BIGINT, _old BIGINT)")
    same = target.same_key("_staged", "old")
    if has_repeats:
        con.execute(f"""
            DELETE FROM _staged USING (SELECT {key}, min(_row) AS _first FROM _staged GROUP BY ALL HAVING count(*) > 1) AS old
            WHERE _row > _first AND {same}
        """)
    notes, warnings, doubled = [], [], 0
    if keyed and target.key_is_optional:
        notes = match_by_id(con, table)
    elif keyed:
        con.execute(f"INSERT INTO _matches SELECT _row, old.rowid FROM _staged JOIN {table} AS old ON {same}")
    if not keyed or target.key_is_optional:
        doubled = _match_by_content(con, target, names)
    if target.built_in and target.name in _DATES and _count(con, f"SELECT count(*) FROM {table}"):
        lasting = [quoted(column.name) for column in columns if not _is_passing(column)]
        if lasting != names:
            _match_by_content(con, target, lasting)
        warnings = corrections(con, table, lasting) if target.name == "defects" else []
        notes += _same_moment(con, target, names)

    changeable = [name for name in names if name not in map(quoted, set(target.key) & set(target.required))]
    notes += _changes(con, target, columns, changeable)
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
    return Merged(added, updated or 0, doubled, notes, warnings)


def _is_passing(column: Column) -> bool:
    name = simplified(column.name) if column.lenient else ""
    return bool(
        re.fullmatch(PASSING, name)
        or (re.fullmatch(ROW_NUMBERS, name) and pc.all(pc.utf8_is_digit(as_text(column.cells))).as_py())
    )


def _changes(con: duckdb.DuckDBPyConnection, target: Target, columns: list[Column], changeable: list[str]) -> list[str]:
    """A few of the values that are about to be replaced: the first of each column, the table's own columns first."""
    if not changeable or not _count(con, "SELECT count(*) FROM _matches"):
        return []
    who = next((quoted(one.name) for one in columns if one.name in ("device_id", *target.key[-1:])), "_row")
    changed = [
        column
        for column in sorted(columns, key=lambda column: column.lenient)
        if quoted(column.name) in changeable and column.type
    ]
    notes = []
    for column in changed:
        name = quoted(column.name)
        found = con.execute(f"""
            SELECT new.{who}, old.{name}::VARCHAR, new.{name}::VARCHAR, count(*) OVER ()
            FROM _staged AS new JOIN _matches USING (_row) JOIN {target.table} AS old ON old.rowid = _old
            WHERE old.{name} IS DISTINCT FROM new.{name} ORDER BY old.{name} IS NULL, _row LIMIT 2
        """).fetchall()
        if found:
            examples = (f"{shown(row)} from {_value(old)} to {_value(new)}" for row, old, new, _ in found)
            notes.append(f"changed {column.name} in {found[0][3]:,}: {'; '.join(examples)}")
    return notes[:_COLUMNS_SHOWN] + [f"changed {len(notes) - _COLUMNS_SHOWN} more columns"] * (
        len(notes) > _COLUMNS_SHOWN
    )


def _value(text: str | None) -> str:
    return "blank" if text is None else shown(text.removesuffix(" 00:00:00"))


def _same_moment(con: duckdb.DuckDBPyConnection, target: Target, names: list[str]) -> list[str]:
    """Of new rows whose device and time a stored row has, that the file does not repeat."""
    if quoted(date := _DATES[target.name]) not in names:
        return []
    ((count, device),) = con.execute(f"""
        SELECT count(*), min(device_id) FROM _staged ANTI JOIN _matches USING (_row)
        SEMI JOIN (FROM {target.table} WHERE rowid NOT IN (SELECT _old FROM _matches)) USING (device_id, {date})
    """).fetchall()
    return [
        f"{count:,} added beside an earlier row of the same device and time, such as for {shown(device)}: are they doubles?"
    ] * bool(count)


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
