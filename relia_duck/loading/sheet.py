"""A source's cells under their headings, which each stage of a load works on."""

from dataclasses import dataclass, field, replace
from typing import Literal

import pyarrow as pa

from ..errors import LoadError
from ..udfs.groups import BoolArray, IntArray
from .faults import Fault

MAX_COLUMNS = 1000
MAX_CELL = 1_000_000
# Ends a number that is written as its cell's format shows it, until its column is known.
FORMATTED = "\ue000"

SPACES = " \t\r\n\x0b\x0c\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
# How far the form of the source tells what 1,234 and 1.234 mean; `typed` sources have their own types.
Origin = Literal["commas", "other delimiter", "semicolons", "workbook", "typed"]


@dataclass
class Sheet:
    label: str
    headings: list[str]
    columns: list[pa.Array]
    rows: IntArray  # each record's row number, as a spreadsheet would show it
    origin: Origin = "typed"
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    # Rows that are loaded under an assumption, which load_warnings keeps.
    warnings: list[tuple[BoolArray, str]] = field(default_factory=list)
    tells_status: bool = False

    def warn(self, rows: BoolArray, problem: str) -> None:
        if rows.any():
            self.warnings.append((rows, problem))

    def keep(self, rows: BoolArray) -> None:
        self.columns, self.rows = [column.filter(rows) for column in self.columns], self.rows[rows]
        self.faults = [replace(one, rows=one.rows[rows], cells=one.cells.filter(rows)) for one in self.faults]


def check_width(label: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LoadError(f"{label} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}.")


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def mask(flags: pa.Array) -> BoolArray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def filled(column: pa.Array) -> BoolArray:
    return mask(column.is_valid())
