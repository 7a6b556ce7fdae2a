"""The public loader."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from ..database import catalog
from ..database.tokens import text_of
from ..database.transactions import transaction
from ..errors import LoadError
from ..udfs.groups import BoolArray
from .checks import check_rows
from .conversion import Column, as_text, convert
from .faults import describe
from .headings import Headings
from .merging import merge
from .sheet import Sheet
from .sources import read_source
from .target import Target, find_target


@dataclass
class LoadResult:
    """What a load did. Every record of the source is counted once, as added, updated, unchanged or skipped."""

    table: str
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    skipped: int = 0
    mapped: dict[str, str] = field(default_factory=dict)  # heading → column, where they differ
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        counts = (
            f"{self.added:,} added, {self.updated:,} updated, {self.unchanged:,} unchanged, {self.skipped:,} skipped"
        )
        mapped = ", ".join(f"{heading} -> {column}" for heading, column in self.mapped.items())
        return "\n  ".join([f"{self.table}: {counts}", *([f"mapped {mapped}"] if mapped else []), *self.notes])


def load(
    con: duckdb.DuckDBPyConnection,
    table: str,
    source: Any,
    *,
    mapping: Mapping[str, str] | None = None,
    replace: bool = False,
    skip_bad: bool = False,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LoadResult:
    """Load a path or a DataFrame, or a list of them, into a table, in one transaction.

    `mapping` names the column for a heading. `replace` empties the table first. `skip_bad` puts faulty rows
    in `skipped_rows` instead of refusing the load. `date_order` ("dmy", "mdy"), `decimal` ("point", "comma"),
    `sheet` and `encoding` settle what the source leaves open. Raises `LoadError`, and then nothing has changed.
    """
    for name, value, choices in (("date_order", date_order, ("dmy", "mdy")), ("decimal", decimal, ("point", "comma"))):
        if value not in (None, *choices):
            raise LoadError(f"{name} is {value!r}: choose {choices[0]!r} or {choices[1]!r}.")
    result = LoadResult(table)
    with transaction(con):
        for position, one in enumerate(source if isinstance(source, list | tuple) else [source]):
            replacing = replace and position == 0
            target = find_target(con, table, replacing)
            headings = Headings(target, mapping or {})
            cells = read_source(one, headings, sheet, encoding)
            names = headings.name_columns(cells)
            columns = convert(cells, names, target, date_order, decimal)
            try:
                _write(con, target, cells, columns, replacing, skip_bad, result)
            except (duckdb.ConversionException, duckdb.ConstraintException) as error:
                raise LoadError(f"{cells.label} does not fit {target.name}: {str(error).splitlines()[0]}") from None
            result.table = target.name
            result.mapped |= {
                cells.headings[i]: name for name, i in names.items() if cells.headings[i] not in ("", name)
            }
            result.notes += [f"{cells.label}: {note}" for note in cells.notes]
    return result


def _write(
    con: duckdb.DuckDBPyConnection,
    target: Target,
    sheet: Sheet,
    columns: list[Column],
    replace: bool,
    skip_bad: bool,
    result: LoadResult,
) -> None:
    rows = pa.table({"_row": np.arange(len(sheet.rows)), **{column.name: column.values for column in columns}})
    con.register("_incoming", rows)
    check_rows(con, sheet, columns, target)
    bad = np.zeros(len(sheet.rows), bool)
    for fault in sheet.faults:
        bad |= fault.rows
    good = int((~bad).sum())
    problems = describe(sheet.label, sheet.rows, sheet.faults)
    if problems and not skip_bad:
        con.unregister("_incoming")
        advice = f"; --skip-bad loads the other {_rows(good)}" if good else ""
        raise LoadError("\n".join([*problems, f"Nothing was loaded{advice}."]))
    if replace and not good:
        con.unregister("_incoming")
        raise LoadError("\n".join([*problems, f"{sheet.label} has no good rows, so {target.name} was not replaced."]))
    if problems:
        _keep_skipped(con, target, sheet, bad)
        result.notes += [*problems, "The skipped rows are in the table skipped_rows."]
        # Cells beyond the last heading are in skipped rows only.
        columns = [c for c in columns if not any(f.cells is c.cells and not f.column for f in sheet.faults)]
        con.register("_incoming", rows.filter(~bad))

    merged = merge(con, target, columns, replace)
    con.unregister("_incoming")
    result.added += merged.added
    result.updated += merged.updated
    result.unchanged += good - merged.added - merged.updated
    result.skipped += int(bad.sum())
    if not target.types:
        sheet.notes.append(f"made the table {target.name}")
    elif added := [column.name for column in columns if column.type is None]:
        sheet.notes.append(f"new columns: {', '.join(added)}")
    if not target.built_in and (place := target.stamp.places.get(target.name.lower())) and place.table:
        sheet.notes.append(f"{target.name} is your own table: the views read {place.table}")
    if merged.doubled:
        sheet.notes.append(
            f"{_rows(merged.doubled)} like earlier ones added too; use --replace if this file supersedes them"
        )
    if replace and target.built_in and target.name == "devices":
        query = f"SELECT count(*) FROM {target.stamp.table('defects')} ANTI JOIN {target.table} USING (device_id)"
        ((orphans,),) = con.execute(query).fetchall()
        if orphans:
            sheet.notes.append(f"{_rows(orphans)} of defects now without a device; data_problems lists them")


def _keep_skipped(con: duckdb.DuckDBPyConnection, target: Target, sheet: Sheet, bad: BoolArray) -> None:
    table = target.stamp.table("skipped_rows")
    # A database of the user's own has none yet.
    con.execute(f"CREATE TABLE IF NOT EXISTS {table} {text_of(catalog.built_in().definitions['skipped_rows'].body)}")
    positions = np.flatnonzero(bad).tolist()
    keys = [h if h and sheet.headings.count(h) == 1 else f"{h} [{i + 1}]".strip() for i, h in enumerate(sheet.headings)]
    records = zip(*(as_text(column.take(positions)).to_pylist() for column in sheet.columns), strict=True)
    skipped = {
        "row_number": sheet.rows[positions],
        "problem": ["; ".join(fault.at(at) for fault in sheet.faults if fault.rows[at]) for at in positions],
        "record": pa.array(
            [list(zip(keys, cells, strict=True)) for cells in records], pa.map_(pa.string(), pa.string())
        ),
    }
    con.register("_skipped", pa.table(skipped))
    con.execute(
        f"INSERT INTO {table} (SELECT ?, ?, * FROM _skipped EXCEPT FROM {table}) ORDER BY 3",
        [target.name, sheet.label],
    )
    con.unregister("_skipped")


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"
