"""What calamine does not tell of a workbook: how far its sheets reach, its error cells, and formats that change a meaning."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import IO, Any

from ...errors import LoadError
from ..sheet import FORMATTED, check_width
from .unpacking import MAX_UNPACKED

# A sheet is held in memory as the whole rectangle up to its last cell.
MAX_AREA, _MAX_EMPTY_AREA = 100_000_000, 20_000_000
_BUILT_IN = {"9": "0%", "10": "0.00%"}


@dataclass
class Marks:
    """By row, then column, from 0: a number's format if it is one that matters, or an error."""

    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)  # from 1

    def add_error(self, row: int, column: int, error: str) -> None:
        letters, rest = "", column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(65 + letter) + letters
        self.errors.setdefault(row, {})[column] = f"{error} in cell {letters}{row + 1}"


def as_shown(text: str, number_format: str) -> str:
    """A number as a percentage or with its leading zeros, and never rounded."""
    if number_format == "%":
        return f"{(Decimal(text) * 100).normalize():f}%{FORMATTED}"
    return text.zfill(len(number_format)) + FORMATTED if text.isdigit() else text


def that_matters(number_format: str) -> str | None:
    """`%`, or the zeros of a padded number."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format).split(";")[0].strip()
    return "%" if "%" in code or code == "Percent" else code if re.fullmatch("00+", code) else None


def marks_of(label: str, data: bytes) -> dict[str, Marks]:
    """By sheet. Raises if the workbook is too large to read."""
    if not data.startswith(b"PK"):
        return _marks_of_xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > MAX_UNPACKED:
        raise LoadError(f"{label} unpacks to {unpacked >> 20:,} MiB, and the limit is 1,024 MiB. Save it as CSV.")
    if "xl/workbook.xml" not in archive.namelist():
        return _marks_of_ods(archive.open("content.xml")) if "content.xml" in archive.namelist() else {}

    def elements(part: str, tag: str) -> list[Any]:
        return list(_elements(archive.open(part), tag)) if part in archive.namelist() else []

    codes = _BUILT_IN | {one.get("numFmtId"): one.get("formatCode") for one in elements("xl/styles.xml", "numFmt")}
    styles = [style for listed in elements("xl/styles.xml", "cellXfs") for style in listed]
    formats = {str(number): that_matters(codes.get(style.get("numFmtId"), "")) for number, style in enumerate(styles)}
    parts = {one.get("Id"): one.get("Target") for one in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    found = {}
    for sheet in elements("xl/workbook.xml", "sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        if (part := posixpath.join("/xl", parts.get(link, "")).lstrip("/")) in archive.namelist():
            found[sheet.get("name")] = _marks_of_sheet(label, archive.open(part), formats)
    return found


def _elements(xml: IO[bytes], tag: str) -> Iterator[Any]:
    from lxml import etree

    with xml:
        yield from (element for _, element in etree.iterparse(xml, tag=f"{{*}}{tag}", resolve_entities=False))


def _marks_of_sheet(label: str, xml: IO[bytes], formats: dict[str, str | None]) -> Marks:
    """The sheet's own <dimension> would not do for its reach, since it also counts cells that are only formatted."""
    marks, row, rows, columns, filled = Marks(), -1, 0, 0, 0
    places: dict[str, int] = {}
    for element in _elements(xml, "row"):
        row, column = int(element.get("r", row + 2)) - 1, -1
        if element.get("hidden") in ("1", "true"):
            marks.hidden_rows.append(row + 1)
        for cell in element:
            if (letters := cell.get("r", "").rstrip("0123456789")) and letters not in places:
                places[letters] = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
            column = places[letters] if letters else column + 1
            if not len(cell):
                continue
            rows, columns, filled, kind = row + 1, max(columns, column + 1), filled + 1, cell.get("t", "n")
            if kind == "e":
                marks.add_error(row, column, cell.findtext("{*}v") or "#REF!")
            elif kind == "n" and cell[0].tag.endswith("}f") and not cell.findtext("{*}v"):
                marks.add_error(row, column, "#FORMULA")
            elif kind == "n" and (number_format := formats.get(cell.get("s", "0"))):
                marks.formats.setdefault(row, {})[column] = number_format
        element.clear()
    check_width(label, columns)
    if rows * columns > min(MAX_AREA, _MAX_EMPTY_AREA + 10 * filled):
        raise LoadError(
            f"{label} has cells as far as row {rows:,}, column {columns}, which is more than can be held. "
            "Delete any stray cell beyond the records, or save it as CSV."
        )
    return marks


def _marks_of_ods(xml: IO[bytes]) -> dict[str, Marks]:
    """Only the hidden rows, since calamine gives an ODS cell as it is shown."""
    space, found, counts = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}", dict[str, Marks](), dict[str, int]()
    for row in _elements(xml, "table-row"):
        name = next(row.iterancestors(f"{space}table")).get(f"{space}name")
        first = counts.get(name, 0) + 1
        counts[name] = first + int(row.get(f"{space}number-rows-repeated", 1)) - 1
        if row.get(f"{space}visibility") in ("collapse", "filter") and any(len(cell) for cell in row):
            found.setdefault(name, Marks()).hidden_rows += range(first, min(counts[name], first + 10_000) + 1)
        row.clear()
    return found


def _marks_of_xls(data: bytes) -> dict[str, Marks]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception:  # it is stricter than calamine, whose word on the file is the last
        return {}
    codes = {key: that_matters(one.format_str or "") for key, one in book.format_map.items()}
    found = {}
    for sheet in book.sheets():
        found[sheet.name] = marks = Marks(
            hidden_rows=[row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden]
        )
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.add_error(row, column, xlrd.error_text_from_code[cell.value])
                elif cell.ctype == xlrd.XL_CELL_NUMBER and (code := codes.get(book.xf_list[cell.xf_index].format_key)):
                    marks.formats.setdefault(row, {})[column] = code
    return found
