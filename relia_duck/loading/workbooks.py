"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import IO, TYPE_CHECKING

from ..errors import LoadError
from .headings import Headings
from .sheet import HEADER_WITHIN, Sheet, check_width, from_rows

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

MAX_UNPACKED = 1 << 30
# A sheet is held in memory as the whole rectangle up to its last cell.
MAX_AREA = 100_000_000


def read_workbook(label: str, data: bytes, name: str | None, headings: Headings) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            _check_size(label, zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose(label, book, name, headings)
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise LoadError(
            f"{label} cannot be read as a workbook; is it damaged or password-protected? ({error})"
        ) from None
    several = len(book.sheet_names) > 1
    sheet = from_rows(f"{label}, sheet {chosen.name}" if several else label, _rows(chosen), headings.knows)
    sheet.origin = "workbook"
    if several and name is None:
        sheet.notes.append("no other sheet was loaded; --sheet chooses one")
    return sheet


def cell_text(value: object) -> str:
    """A typed cell as the text that means the same. Whole numbers lose their .0, as a spreadsheet shows them."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value)


def _choose(label: str, book: "CalamineWorkbook", name: str | None, headings: Headings) -> "CalamineSheet":
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if name is not None:
        if name not in book.sheet_names:
            raise LoadError(f"{label} has no sheet {name}. Its sheets are: {', '.join(book.sheet_names)}.")
        return book.get_sheet_by_name(name)
    shown = [
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    used = [sheet for sheet in shown if sheet.start is not None]
    if not used:
        raise LoadError(f"{label} is empty.")
    fitting = [sheet for sheet in used if any(map(headings.suffice, islice(_rows(sheet), HEADER_WITHIN)))] or used
    if len(fitting) > 1:
        raise LoadError(f"{label} has several sheets: {', '.join(s.name for s in fitting)}. Choose one with --sheet.")
    return fitting[0]


def _rows(sheet: "CalamineSheet") -> Iterator[list[str]]:
    """From row 1. A cell merged over several rows, such as a site's name, gives its value to each."""
    if sheet.start is None:
        return
    merged_down = defaultdict(list)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in range(top + 1, min(bottom + 1, sheet.start[0] + sheet.height)):
            merged_down[row].append(left - sheet.start[1])
    above: list[str] = []
    for number, cells in enumerate(sheet.iter_rows()):
        texts = [cell_text(cell) for cell in cells]
        for column in merged_down.get(number, ()):
            if 0 <= column < len(texts):
                texts[column] = above[column]
        yield (above := texts)


def _check_size(label: str, archive: zipfile.ZipFile) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > MAX_UNPACKED:
        raise LoadError(f"{label} unpacks to {unpacked >> 20:,} MiB, and the limit is 1,024 MiB. Save it as CSV.")
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
            with archive.open(part) as xml:
                rows, columns = _extent(xml)
            check_width(label, columns)
            if rows * columns > MAX_AREA:
                raise LoadError(
                    f"{label} has cells as far as row {rows:,}, column {columns}: over {MAX_AREA:,} in all."
                )


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    """The last row and column with a value. The sheet's own <dimension> also counts cells that are only formatted."""
    rows, letters, tail = 0, {b"A"}, b""
    while block := xml.read(1 << 22):
        cells = re.findall(rb'<(?:\w+:)?c\b[^>]*? r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)', tail + block)
        letters.update(column for column, _ in cells)
        rows, tail = max(rows, int(cells[-1][1])) if cells else rows, block[-200:]
    last = max(letters, key=lambda column: (len(column), column))
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
