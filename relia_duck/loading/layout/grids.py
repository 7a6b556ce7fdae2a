"""From rows of text to a sheet: finding the header, which may have several rows or lie on its side."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Protocol

import numpy as np
import pyarrow as pa

from ...errors import LoadError
from ..faults import Fault
from ..sheet import BLANKS, DATE_LIKE, FORMATTED, SPACES, Sheet, check_width, filled, tidy
from .units import split_unit, unit_group

HEADER_WITHIN = 50
_NUMBER_LIKE = re.compile(r"[-+]?[\d.,]+")


class Vocabulary(Protocol):
    def knows(self, heading: str) -> bool: ...

    def suffice(self, headings: Sequence[str]) -> bool: ...


def from_rows(
    label: str,
    rows: Iterator[Sequence[str]],
    words: Vocabulary,
    has_header_first: bool = False,
    rest: Sequence[pa.ChunkedArray] = (),
) -> Sheet:
    """Find the header among the first rows, and gather the others into text columns. `rest` are columns that follow them."""
    from tqdm import tqdm

    top = list(islice(rows, HEADER_WITHIN))
    check_width(label, max(map(len, top), default=0))
    if not has_header_first and _is_on_its_side(top, words):
        later = zip(*(column.to_pylist() for column in rest), strict=True)
        records: Iterator[Sequence[str]] = zip_longest(*top, *rows, *later, fillvalue="")
        sheet = from_rows(label, (column for column in records), words, has_header_first=True)
        sheet.notes.append("the headings run down the first column, so each column was read as a row")
        return sheet
    position = 0 if has_header_first else find_header(label, top, words.knows)
    if position and _goes_on_below(top[position - 1], top[position], words.knows):
        position -= 1
    headings = [" ".join(cell.strip(SPACES + FORMATTED).split()) for cell in top[position]]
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
    for batch in pa.table(rest, names=[""] * len(rest)).to_batches():
        chunks.append(batch.columns)
        count += len(batch)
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
    used = [[index for index, cell in enumerate(row) if cell.strip(SPACES)] for row in top]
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
    own = [second for first, second in pairs if second not in (first, "单位", *BLANKS)]
    # A record would have its own value in the first column, and a lone "A" is more likely a value than a unit.
    if len("".join(own)) > 1 and pairs[0][1] not in own and None not in map(unit_group, own):
        return [f"{first} ({second.strip('()')})" if second in own else first for first, second in pairs]
    is_merged = sum(bool(first) and first == second for first, second in pairs) > 1
    has_values = any(_NUMBER_LIKE.fullmatch(cell) or DATE_LIKE.fullmatch(cell) for cell in own)
    if not own or has_values or not (is_merged or _goes_on_below(upper, below, is_heading)):
        return None
    headings, unit = [], None
    for first, second in pairs:
        # The unit of a group, such as 气体含量(%), is that of each heading under it.
        unit = split_unit(first)[1] if first else unit
        inherits = unit and second not in ("", first) and not split_unit(second)[1]
        headings.append(f"{second} ({unit})" if inherits else second or first)
    return headings
