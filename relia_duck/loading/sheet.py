"""A source's cells under their headings, with the rows that are not records taken out."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from typing import Literal, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import LoadError
from ..udfs.groups import BoolArray, IntArray
from .faults import Fault
from .units import split_unit, unit_group

MAX_COLUMNS = 1000
MAX_CELL = 1_000_000
HEADER_WITHIN = 50
# Ends a number that is written as its cell's format shows it, until its column is known.
FORMATTED = "\ue000"

_SPACES = " \t\r\n\x0b\x0c\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_BLANKS = [
    *("", "-", "--", "---", "–", "—", "——", "－", "/", "无", "暂无", "空", "\\N"),
    *("NA", "N/A", "n/a", "na", "n.a.", "N.A.", "#N/A", "<NA>", "NULL", "null", "Null", "NaN", "nan", "NaT"),
]
_TOTALS = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|[合总小共]\s*计|汇总|共(?=\s*\d))\s*[:：(（]?\s*(\d.*)?"
    r"|\(?\d+ (rows|records)( \w+)?\)?\.?|(制表|填表|审核|导出)(人|时间|日期)?\s*[:：].*"
    r"|(注|备注|说明|附注|(数据)?来源|notes?|remarks?|source)\s*\d?\s*[:：].*",
    re.IGNORECASE,
)
_SUMMARIES = ["小计", "合计", "总计", "平均值", "最大值", "最小值", "注意值", "Subtotal", "subtotal"]
_DATE_LIKE = re.compile(r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d.*")
_NUMBER_LIKE = re.compile(r"[-+]?[\d.,]+")


@dataclass
class Sheet:
    label: str
    headings: list[str]
    columns: list[pa.Array]
    rows: IntArray  # each record's row number, as a spreadsheet would show it
    # How far the form of the source tells what 1,234 and 1.234 mean; `typed` sources have their own types.
    origin: Literal["commas", "other delimiter", "semicolons", "workbook", "typed"] = "typed"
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


class Vocabulary(Protocol):
    def knows(self, heading: str) -> bool: ...

    def suffice(self, headings: Sequence[str]) -> bool: ...


def from_rows(label: str, rows: Iterator[Sequence[str]], words: Vocabulary, has_header_first: bool = False) -> Sheet:
    """Find the header among the first rows, and gather the rest into text columns."""
    from tqdm import tqdm

    top = list(islice(rows, HEADER_WITHIN))
    check_width(label, max(map(len, top), default=0))
    if not has_header_first and _is_on_its_side(top, words):
        records: Iterator[Sequence[str]] = zip_longest(*top, *rows, fillvalue="")
        sheet = from_rows(label, (column for column in records), words, has_header_first=True)
        sheet.notes.append("the headings run down the first column, so each column was read as a row")
        return sheet
    position = 0 if has_header_first else find_header(label, top, words.knows)
    if position and _goes_on_below(top[position - 1], top[position], words.knows):
        position -= 1
    headings = [" ".join(cell.strip(_SPACES + FORMATTED).split()) for cell in top[position]]
    has_title = any(any(cell.strip() for cell in row) for row in top[:position])
    for below in top[position + 1 : position + 3]:
        if not (joined := _two_row_header(headings, below, words.knows)):
            break
        headings, position = joined, position + 1
    width = len(headings)

    chunks: list[list[pa.Array]] = []
    records, count = chain(top[position + 1 :], rows), 0
    with tqdm(desc=label, unit=" rows", unit_scale=True, delay=1, leave=False, disable=None) as progress:
        # More rows than this alive at once would set off Python's garbage collector, and double the time.
        while chunk := list(islice(records, 300)):
            check_width(label, max(map(len, chunk)))
            chunks.append([pa.array(cells, pa.large_string()) for cells in zip_longest(*chunk)])
            chunks[-1] = chunks[-1] or [pa.nulls(len(chunk), pa.large_string())]
            count += len(chunk)
            progress.update(len(chunk))
    columns = [
        pa.chunked_array(
            [chunk[index] if index < len(chunk) else pa.nulls(len(chunk[0]), pa.large_string()) for chunk in chunks],
            pa.large_string(),
        ).combine_chunks()
        for index in range(max([width, *map(len, chunks)]))
    ]
    headings += [""] * (len(columns) - width)
    sheet = tidy(Sheet(label, headings, columns, np.arange(count) + position + 2))
    if has_title:
        sheet.notes.append(f"the records start after row {position + 1}; what is above the header was taken as a title")

    for surplus in sheet.columns[width:]:
        sheet.faults.append(
            Fault(filled(surplus), "", surplus, "lies beyond the last heading: is a delimiter unquoted?")
        )
    return sheet


def find_header(label: str, top: list[Sequence[str]], is_heading: Callable[[str], bool]) -> int:
    """The row with the most known headings; failing that, the first that spans the table."""
    used = [[index for index, cell in enumerate(row) if cell.strip(_SPACES)] for row in top]
    if not any(used):
        raise LoadError(f"{label} is empty.")
    known = [sum(is_heading(cell) for cell in row if cell) for row in top]
    if max(known) > 1:
        return known.index(max(known))
    ends = Counter(indexes[-1] for indexes in used if indexes)
    usual_end = max(ends, key=lambda end: (ends[end], end))
    fullest = max(len(indexes) for indexes in used if indexes and indexes[-1] == usual_end)
    position = next(
        row for row, indexes in enumerate(used) if indexes and indexes[-1] >= usual_end and 2 * len(indexes) > fullest
    )
    if all(_NUMBER_LIKE.fullmatch(top[position][index].strip()) for index in used[position]):
        raise LoadError(f"{label}, row {position + 1}: found numbers where the headings should be. Add a header row.")
    return position


def _is_on_its_side(top: list[Sequence[str]], words: Vocabulary) -> bool:
    first = [row[0] for row in top if row and row[0]]
    is_header = sum(map(words.knows, first)) > 2 and words.suffice(first)
    return is_header and not any(words.knows(cell) for row in top for cell in row[1:4] if cell)


def _goes_on_below(upper: Sequence[str], lower: Sequence[str], is_heading: Callable[[str], bool]) -> bool:
    """Whether some headings span both rows, while others stand in the lower one only."""
    pairs = list(zip_longest(map(str.strip, upper), map(str.strip, lower), fillvalue=""))
    spanning = [second in ("", first) for first, second in pairs if first and is_heading(first)]
    return (
        bool(spanning)
        and all(spanning)
        and any(second not in ("", first) and is_heading(second) for first, second in pairs)
    )


def _two_row_header(upper: list[str], below: Sequence[str], is_heading: Callable[[str], bool]) -> list[str] | None:
    """The headings, if the next row gives their units, or has some of them merged down into it."""
    pairs = list(zip_longest(upper, (" ".join(cell.split()) for cell in below), fillvalue=""))
    own = [second for first, second in pairs if second not in (first, "单位", *_BLANKS)]
    # A record would have its own value in the first column, and a lone "A" is more likely a value than a unit.
    if len("".join(own)) > 1 and pairs[0][1] not in own and None not in map(unit_group, own):
        return [f"{first} ({second.strip('()')})" if second in own else first for first, second in pairs]
    is_merged = sum(bool(first) and first == second for first, second in pairs) > 1
    has_values = any(_NUMBER_LIKE.fullmatch(cell) or _DATE_LIKE.fullmatch(cell) for cell in own)
    if not own or has_values or not (is_merged or _goes_on_below(upper, below, is_heading)):
        return None
    headings, unit = [], None
    for first, second in pairs:
        # The unit of a group, such as 气体含量(%), is that of each heading under it.
        unit = split_unit(first)[1] if first else unit
        inherits = unit and second not in ("", first) and not split_unit(second)[1]
        headings.append(f"{second} ({unit})" if inherits else second or first)
    return headings


def tidy(sheet: Sheet) -> Sheet:
    """Trim the text, make blanks NULL, and drop empty rows, repeated headers and closing totals."""
    check_width(sheet.label, len(sheet.columns))
    sheet.columns = [_clean(sheet, index) for index in range(len(sheet.columns))]
    keep, repeats = np.zeros(len(sheet.rows), bool), np.ones(len(sheet.rows), bool)
    for heading, column in zip(sheet.headings, sheet.columns, strict=True):
        keep |= filled(column)
        if heading:
            repeats &= mask(pc.equal(column, heading)) if is_text(column) else False
    if (repeats := repeats & keep).any() and len(sheet.columns) > 1:
        keep &= ~repeats
        sheet.notes.append(f"row {sheet.rows[repeats][0]} repeats the header and was left out, as were any like it")
    for column in filter(is_text, sheet.columns[:2]):
        if (summaries := keep & mask(pc.is_in(column, pa.array(_SUMMARIES, column.type)))).any():
            keep &= ~summaries
            first = int(summaries.argmax())
            sheet.notes.append(
                f'row {sheet.rows[first]} ("{column[first]}") was taken as a summary and left out, as were any like it'
            )
    for position in np.flatnonzero(keep)[::-1][:5]:
        cells = [str(column[position].as_py()) for column in sheet.columns if column[position].is_valid]
        if not _TOTALS.fullmatch(cells[0]) or any(_DATE_LIKE.fullmatch(cell) for cell in cells):
            break
        keep[position] = False
        sheet.notes.append(f'row {sheet.rows[position]} ("{cells[0]}") was taken as a closing line and left out')
    if not keep.all():
        sheet.keep(keep)
    return sheet


def check_width(label: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LoadError(f"{label} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}.")


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def mask(flags: pa.Array) -> BoolArray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def filled(column: pa.Array) -> BoolArray:
    return mask(column.is_valid())


def _clean(sheet: Sheet, index: int) -> pa.Array:
    column = sheet.columns[index]
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if not is_text(column):
        return column
    if (long := mask(pc.greater(pc.utf8_length(column), MAX_CELL))).any():
        raise LoadError(
            f"{sheet.label}, row {sheet.rows[long][0]}: a cell is over the limit of {MAX_CELL:,} characters."
        )
    column = pc.utf8_trim(column, _SPACES)
    # ="007" and '007 are how exporters keep a spreadsheet from dropping the zeros.
    if pc.any(pc.or_(pc.starts_with(column, '="'), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, '^(?:="([^"]*)"|\'([0-9]+))$', "\\1\\2")
    if pc.any(pc.starts_with(column, "----")).as_py():  # a ruled line of a printed list
        column = pc.replace_substring_regex(column, "^----[-+|]*$", "")
    # A network's states may well be 有 and 无, or + and -.
    blanks = [""] if sheet.headings[index].lower() == "state" else _BLANKS
    return pc.if_else(pc.is_in(column, pa.array(blanks, column.type)), None, column)
