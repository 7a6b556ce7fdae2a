"""Delimited text: its delimiter and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..errors import LoadError
from .grids import from_rows
from .headings import Headings
from .sheet import MAX_CELL, Sheet

_DELIMITERS = "\t;,|"
_SAMPLE = 1 << 18


def read_text(label: str, text: str, headings: Headings) -> Sheet:
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    try:
        sheet = from_rows(label, _rows(label, text, delimiter), headings)
    except _QuoteError:
        # Spaces after a closing quote are harmless. Any other stray quote could swallow whole records.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
        sheet = from_rows(label, _rows(label, text, delimiter), headings)
    sheet.origin = "commas" if delimiter == "," else "semicolons" if delimiter == ";" else "other delimiter"
    return sheet


class _QuoteError(LoadError):
    pass


def _rows(label: str, text: str, delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    number = 0
    try:
        for number, row in enumerate(  # noqa: B007 - the handler names the row
            csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True), 1
        ):
            yield row
    except csv.Error as error:
        if "field limit" in str(error):
            problem = f"a cell is over the limit of {MAX_CELL:,} characters, or its quote is never closed"
            raise LoadError(f"{label}, row {number + 1}: {problem}.") from None
        problem = 'a quote is not closed at the end of its cell. Write a quote within a cell as ""'
        raise _QuoteError(f"{label}, row {number + 1}: {problem}.") from None


def _delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of cells."""

    def score(delimiter: str) -> tuple[int, int]:
        sample = io.StringIO(text[: csv.field_size_limit()][:_SAMPLE])
        rows = islice(csv.reader(sample, delimiter=delimiter, skipinitialspace=True), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((lines, width) for width, lines in widths.items()), default=(0, delimiter == ","))

    return max(_DELIMITERS, key=score)
