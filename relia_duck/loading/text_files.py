"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from ..errors import LoadError
from .sheet import MAX_CELL, Sheet, from_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;,|"
_SAMPLE = 1 << 18


def read_text(label: str, data: bytes, encoding: str | None, is_heading: Callable[[str], bool]) -> Sheet:
    text, encoding = decode(label, data, encoding)
    if "\0" in text:
        raise LoadError(f"{label} is not a text file, a workbook or Parquet.")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise LoadError(f"{label} is a web page or XML. Open it in a spreadsheet and save it as .xlsx or CSV.")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    try:
        sheet = from_rows(label, _rows(label, text, delimiter), is_heading)
    except _QuoteError:
        # Spaces after a closing quote are harmless. Any other stray quote could swallow whole records.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
        sheet = from_rows(label, _rows(label, text, delimiter), is_heading)
    sheet.origin = "commas" if delimiter == "," else "semicolons" if delimiter == ";" else "other delimiter"
    if not encoding.lower().startswith("utf"):
        sheet.notes.insert(0, f"read as {encoding}")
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


def decode(label: str, data: bytes, encoding: str | None) -> tuple[str, str]:
    encoding = encoding or _encoding(label, data)
    try:
        return data.decode(encoding).lstrip("\ufeff"), encoding
    except LookupError:
        raise LoadError(f"{encoding} is not a known encoding. Examples are utf-8, gb18030, big5 and cp1252.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise LoadError(f"{label}, line {line}: not valid {encoding}. Name its encoding with --encoding.") from None


def _encoding(label: str, data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head or data.isascii() or _is_valid(data, "utf-8"):
        return "latin-1" if b"\0" in head else "utf-8"

    # Most bytes are valid in every legacy code page, so validity settles little. Chinese is made of pairs
    # from the GB 2312 range that stand apart from Latin words; Western accents stand within them.
    start = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 1)
    sample = data[start : start + _SAMPLE]
    high = len(re.findall(rb"[\x80-\xff]", sample))
    as_utf8 = sample.decode("utf-8", "replace")
    if 4 * as_utf8.count("\ufffd") < len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)):
        return "utf-8"  # damaged: decoding names the line
    chinese = re.findall(
        rb"(?:[\xa1-\xa3\xa6\xa8\xb0-\xf7][\xa1-\xfe])+", re.sub(rb"[a-z][\xa1-\xfe]{2}(?=[a-z])", b"", sample)
    )
    if sum(map(len, chinese)) > 0.7 * high and _is_valid(data, "gb18030"):
        return "gb18030"
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if in_runs < 0.2 * high and _is_valid(data, "cp1252"):
        return "cp1252"
    if sum(map(len, chinese)) > 0.85 * high:
        return "gb18030"  # damaged, as above
    raise LoadError(f"{label} is not in UTF-8, UTF-16, GBK or Windows-1252. Name its encoding with --encoding.")


def _is_valid(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
