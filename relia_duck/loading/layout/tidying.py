"""Blanks, and the rows of a sheet that are not records."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import LoadError
from ..sheet import MAX_CELL, SPACES, Sheet, check_width, filled, is_text, mask

BLANKS = [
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
DATE_LIKE = re.compile(r"\d{1,4}[-/.年]\d{1,2}[-/.月]\d.*")


def tidy(sheet: Sheet) -> Sheet:
    """Trim the text, make blanks NULL, and drop empty rows, repeated headers and closing totals."""
    check_width(sheet.label, len(sheet.columns))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        sheet.columns = list(pool.map(partial(_clean, sheet), range(len(sheet.columns))))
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
        if not _TOTALS.fullmatch(cells[0]) or any(DATE_LIKE.fullmatch(cell) for cell in cells):
            break
        keep[position] = False
        sheet.notes.append(f'row {sheet.rows[position]} ("{cells[0]}") was taken as a closing line and left out')
    if not keep.all():
        sheet.keep(keep)
    return sheet


def _clean(sheet: Sheet, index: int) -> pa.Array:
    column = sheet.columns[index]
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if not is_text(column):
        return column
    is_large = (pc.max(pc.binary_length(column)).as_py() or 0) > MAX_CELL
    if is_large and (long := mask(pc.greater(pc.utf8_length(column), MAX_CELL))).any():
        raise LoadError(
            f"{sheet.label}, row {sheet.rows[long][0]}: a cell is over the limit of {MAX_CELL:,} characters."
        )
    column = pc.utf8_trim(column, SPACES)
    # ="007" and '007 are how exporters keep a spreadsheet from dropping the zeros.
    if pc.any(pc.or_(pc.starts_with(column, '="'), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, '^(?:="([^"]*)"|\'([0-9]+))$', "\\1\\2")
    if pc.any(pc.starts_with(column, "----")).as_py():  # a ruled line of a printed list
        column = pc.replace_substring_regex(column, "^----[-+|]*$", "")
    # A network's states may well be 有 and 无, or + and -.
    blanks = [""] if sheet.headings[index].lower() == "state" else BLANKS
    is_blank = pc.is_in(column, pa.array(blanks, column.type))
    return pc.if_else(is_blank, None, column) if is_blank.true_count else column
