"""What is wrong with some rows of a source, and how to say so."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..udfs.groups import BoolArray, IntArray


@dataclass(frozen=True)
class Fault:
    rows: BoolArray
    column: str
    cells: pa.Array
    reason: str

    def at(self, position: int) -> str:
        value = self.cells[position].as_py()
        return " ".join(filter(None, (self.column, None if value is None else shown(value), self.reason)))


def shown(value: object) -> str:
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(value)[:61])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe(label: str, row_numbers: IntArray, faults: list[Fault], most: int = 5) -> list[str]:
    """A line for the first few rows of each fault, in row order, then a count of the others."""
    lines, counts = [], []
    for fault in faults:
        positions = np.flatnonzero(fault.rows)
        lines += [(int(row_numbers[position]), fault.at(position)) for position in positions[:most]]
        if len(positions) > most:
            subject = fault.column or "a cell"
            counts.append(f"{label}: in {len(positions) - most:,} more rows, {subject} {fault.reason}")
    ordered = [f"{label}, row {row}: {text}" for row, text in sorted(lines)] + counts
    return [line if line.endswith("?") else f"{line}." for line in ordered]
