"""Excel and OpenDocument workbooks."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING

from ...errors import LoadError
from ..layout.grids import HEADER_WITHIN, from_rows
from ..meaning.headings import Headings
from ..sheet import Sheet
from .cell_formats import Marks, as_shown, marks_of

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


def read_workbook(label: str, data: bytes, name: str | None, headings: Headings) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        marks = marks_of(label, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose(label, book, name, headings)
    except (CalamineError, zipfile.BadZipFile, zlib.error, SyntaxError) as error:
        raise LoadError(
            f"{label} cannot be read as a workbook; is it damaged or password-protected? ({error})"
        ) from None
    several = len(book.sheet_names) > 1
    rows = _rows(chosen, marks.get(chosen.name, Marks()))
    sheet = from_rows(f"{label}, sheet {chosen.name}" if several else label, rows, headings)
    sheet.origin = "workbook"
    if several and name is None:
        sheet.notes.append("no other sheet was loaded; --sheet chooses one")
    return sheet


def cell_text(value: object) -> str:
    """A typed cell as the text that means the same. Whole numbers lose their .0, as a spreadsheet shows them."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(Decimal(repr(value))))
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
    fitting = [one for one in used if any(map(headings.suffice, islice(_rows(one, Marks()), HEADER_WITHIN)))] or used
    if len(fitting) > 1:
        raise LoadError(f"{label} has several sheets: {', '.join(s.name for s in fitting)}. Choose one with --sheet.")
    return fitting[0]


def _rows(sheet: "CalamineSheet", marks: Marks) -> Iterator[list[str]]:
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
        for place, number_format in marks.formats.get(number, {}).items():
            if 0 <= (column := place - sheet.start[1]) < len(cells) and type(cells[column]) in (int, float):
                texts[column] = as_shown(texts[column], number_format)
        for place, error in marks.errors.get(number, {}).items():
            if (column := place - sheet.start[1]) >= 0:
                texts += [""] * (column + 1 - len(texts))
                texts[column] = error
        for column in merged_down.get(number, ()):
            if 0 <= column < len(texts):
                texts[column] = above[column]
        yield (above := texts)
