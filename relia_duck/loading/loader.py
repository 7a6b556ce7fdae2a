"""The public loader."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from ..database import catalog
from ..database.tokens import text_of
from ..database.transactions import in_transaction, transaction
from ..errors import LoadError
from ..udfs.groups import BoolArray
from .faults import describe
from .meaning.conversion import Column, as_text
from .meaning.reading import Reading
from .meaning.spellings import respell
from .sheet import Sheet
from .target import Target, find_target
from .writing import review
from .writing.checks import check_rows
from .writing.merging import merge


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
    key: str | Sequence[str] | None = None,
    dry_run: bool = False,
) -> LoadResult:
    """Load a path or a DataFrame, or a list of them, into a table, in one transaction.

    `mapping` names the column for a heading. `replace` empties the table first. `skip_bad` puts faulty rows
    in `skipped_rows` instead of refusing the load. `date_order` ("dmy", "mdy", "ymd"), `decimal` ("point", "comma"),
    `sheet` and `encoding` settle what the source leaves open. `key` names the headings whose cells together make the
    device_id. `dry_run` gives the result and changes nothing. Raises `LoadError`, and then nothing has changed.
    """
    for name, value, choices in (
        ("date_order", date_order, ("dmy", "mdy", "ymd")),
        ("decimal", decimal, ("point", "comma")),
    ):
        if value not in (None, *choices):
            raise LoadError(f"{name} is {value!r}: choose {' or '.join(map(repr, choices))}.")
    if dry_run and in_transaction(con):
        raise LoadError("A dry run cannot be undone inside your own transaction. Load, and roll back.")
    parts = [part.strip() for part in (key.replace("，", ",").split(",") if isinstance(key, str) else key or ())]
    reading = Reading(mapping or {}, parts, date_order, decimal, sheet, encoding)
    result = LoadResult(table)
    try:
        with suppress(_DryRunError), transaction(con):
            _load_all(con, source if isinstance(source, list | tuple) else [source], reading, replace, skip_bad, result)
            if dry_run:
                result.notes.append("This was a dry run: nothing was written.")
                raise _DryRunError
    except (MemoryError, duckdb.OutOfMemoryException):
        raise LoadError(
            "There is not enough memory. Nothing was loaded. Split the file, and name all the parts in one load."
        ) from None
    return result


class _DryRunError(Exception):
    """Rolls the transaction back."""


def _load_all(
    con: duckdb.DuckDBPyConnection,
    sources: Sequence[Any],
    reading: Reading,
    replace: bool,
    skip_bad: bool,
    result: LoadResult,
) -> None:
    table, target = result.table, None
    # The devices that this load has written, from all its files.
    con.execute("CREATE OR REPLACE TEMP TABLE _loaded (device_id VARCHAR)")
    for position, source in enumerate(sources):
        replacing = replace and position == 0
        target = find_target(con, table, replacing)
        sheet, names, columns = reading.read(source, target)
        try:
            _write(con, target, sheet, columns, replacing, skip_bad, result)
        except (duckdb.ConversionException, duckdb.ConstraintException) as error:
            raise LoadError(f"{sheet.label} does not fit {target.name}: {str(error).splitlines()[0]}") from None
        result.table = target.name
        result.mapped |= {sheet.headings[i]: name for name, i in names.items() if sheet.headings[i] not in ("", name)}
        result.notes += [f"{sheet.label}: {note}" for note in sheet.notes]
    if target and target.keeps_warnings and target.name == "devices":
        result.notes += review.after_ledger(con, target, replace, result.updated + result.unchanged)
    if target and target.built_in and target.name == "defects":
        result.notes += review.bias(result.skipped, result.added + result.updated + result.unchanged + result.skipped)
    con.execute("DROP TABLE _loaded")


def _write(
    con: duckdb.DuckDBPyConnection,
    target: Target,
    sheet: Sheet,
    columns: list[Column],
    replace: bool,
    skip_bad: bool,
    result: LoadResult,
) -> None:
    if target.built_in:
        respell(con, sheet, columns, target, replace)
    rows = pa.table({"_row": np.arange(len(sheet.rows)), **{column.name: column.values for column in columns}})
    con.register("_incoming", rows)
    has_repeats = check_rows(con, sheet, columns, target, replace)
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

    merged = merge(con, target, columns, replace, has_repeats)
    sheet.notes += merged.notes
    if target.keeps_warnings:
        review.keep_warnings(con, sheet, columns, target, merged.warnings)
    if target.built_in and target.name == "devices":
        con.execute("INSERT INTO _loaded SELECT device_id FROM _incoming")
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
