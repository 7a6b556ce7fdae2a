"""A column of dates judged as a whole, where no single cell says what it is: epoch times, ages, and half-swapped days."""

import re
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...udfs.groups import FloatArray
from ..flags import Flags, flag, in_sql
from ..layout.dates import read_dates
from ..sheet import Sheet, as_text, filled, mask
from .headings import simplified, without_note
from .ledger import Ledger
from .suggestions import MissingColumnError

_HOUR = 3_600_000_000  # in microseconds
# By the unit that a heading ends with. Hours in each.
_AGE_UNITS = {
    "h|hrs?|hours?|(运行)?小时数?|std|stunden|horas|heures": 1,
    "d|days?|天数?": 24,
    "months?|月数": 730.5,
    "yrs?|years|年数|年限": 8766,
}
# By the size of the largest value: a time of 1973 or later has at least this many digits in each unit.
_EPOCH_UNITS = (
    (1e17, "nanoseconds", 1e-3),
    (1e14, "microseconds", 1),
    (1e11, "milliseconds", 1e3),
    (1e8, "seconds", 1e6),
)
# An order that is this unlikely by chance is taken as Excel's doing, and one under the second is reported.
_SURELY_SWAPPED, _PERHAPS_SWAPPED = 0.01, 0.15


def judge_dates(sheet: Sheet, name: str, index: int, is_given: bool) -> None:
    """Rewrites the column as timestamps where its form is proved. One that is `given` by --set is not doubted."""
    column = sheet.columns[index]
    if pa.types.is_temporal(column.type) or pa.types.is_nested(column.type) or column.null_count == len(column):
        return
    text = as_text(column)
    if (numbers := _numbers(text)) is not None:
        _read_epoch(sheet, name, index, numbers)
    elif not is_given:
        _swap_back(sheet, name, index, text)


def plain_dates(cells: pa.Array, order: str | None) -> pa.Array:
    """As a load with no flag but --date-order reads them, and NULL where it cannot."""
    sheet = Sheet("", [""], [cells], np.arange(len(cells)))
    judge_dates(sheet, "", 0, is_given=False)
    written = read_dates(as_text(sheet.columns[0]), expected=True)
    return written.timestamps(order or min(written.orders, default=None))


def read_ages(sheet: Sheet, names: dict[str, int], name: str, ledger: Ledger, is_given: bool) -> None:
    """A log may give each device's age in place of a date. Five-digit hours look just like Excel's day numbers."""
    index = names[name]
    heading, column = sheet.headings[index], sheet.columns[index]
    if pa.types.is_interval(column.type):
        spans = column.to_pylist()
        hours = np.array(
            [one and one.months * 730.5 + one.days * 24 + one.nanoseconds / 3.6e12 for one in spans], float
        )
    elif is_given or pa.types.is_temporal(column.type) or (numbers := _numbers(as_text(column))) is None:
        return
    elif unit := _age_unit(heading):
        hours = numbers * unit
    else:
        return _doubt_day_numbers(sheet, name, heading, numbers)
    start = ledger.commissioned(as_text(sheet.columns[names["device_id"]])).cast(pa.timestamp("us")).cast(pa.int64())
    # An unknown device gets any date, so that it is named as unknown and not as undated.
    micros = start.fill_null(0).to_numpy() + np.nan_to_num(hours * _HOUR).astype(np.int64)
    sheet.columns[index] = pa.array(micros, pa.timestamp("us"), mask=np.isnan(hours))
    sheet.notes.append(
        f"{heading or name} was read as each device's age, in calendar hours from its commissioning. If it counts only the hours "
        "in operation, lives are in those hours, and the dates are too early"
    )


def commissioning_from_age(sheet: Sheet, index: int) -> pa.Array | None:
    """From ages in years, and the date that the title gives. A whole number of years is taken as the middle of that year."""
    heading, ages = sheet.headings[index], _numbers(as_text(sheet.columns[index]))
    if ages is None:
        return None
    years = ages + 0.5 * np.all((ages % 1 == 0) | np.isnan(ages))
    if (day := _date_in(" ".join([*sheet.remarks, heading]))) is None:
        today, half = datetime.now(UTC).date(), " + 0.5" * bool(np.nanmax(years - ages))
        guess = Flags(
            columns={"commissioned_at": f"DATE '{today}' - (({in_sql(heading)}::DOUBLE{half}) * 365.25)::INT"}
        )
        raise MissingColumnError(
            f'{sheet.label} gives ages in "{heading}", and not their date. Put that date in place of today\'s.', guess
        )
    days = np.datetime64(day, "D") - np.nan_to_num(years * 365.25).astype("timedelta64[D]")
    sheet.warn(~np.isnan(ages), f"commissioned_at was worked out from its age on {day:%Y-%m-%d}")
    return pa.array(days.astype("datetime64[us]"), mask=np.isnan(ages))


def _numbers(text: pa.Array) -> FloatArray | None:
    """If every cell is a plain number. Some services wrap an epoch time as /Date(...)/."""
    plain = r"^-?\d+(\.\d+)?([eE]\+?\d\d?)?$"
    for cells in (text.drop_null()[:20], text):
        cells = pc.replace_substring_regex(cells, r"^/Date\((-?\d+)([-+]\d{4})?\)/$", r"\1")
        if not pc.all(pc.match_substring_regex(cells, plain)).as_py():
            return None
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _read_epoch(sheet: Sheet, name: str, index: int, numbers: FloatArray) -> None:
    text, used = as_text(sheet.columns[index]), np.abs(numbers) > 0
    size = np.abs(numbers[used]).max(initial=0)
    unit, factor = next(((unit, factor) for least, unit, factor in _EPOCH_UNITS if size >= least), ("", 0))
    if not unit or filled(read_dates(text.filter(used), True).timestamps(None)).mean() > 0.9:  # such as 202103151200
        return
    # Numbers of orders, or dates with only the hour, would land in the future.
    if np.mean(numbers[used] * factor > datetime.now(UTC).timestamp() * 1e6) > 0.1 and name != "retired_at":
        return
    years = 1970 + numbers * factor / _HOUR / 8766
    is_time = used & (years > 1800) & (years < 2200)
    times = pa.array(np.where(is_time, numbers * factor, 0).astype(np.int64), pa.timestamp("us"), mask=~is_time).cast(
        text.type
    )
    sheet.columns[index] = pc.coalesce(times, text)
    sheet.notes.append(
        f"{sheet.headings[index]} was read as {unit} since 1970, in UTC: the first is {times.drop_null()[0].as_py()[:19]}"
    )


def _age_unit(heading: str) -> float | None:
    noted = simplified(heading[len(without_note(heading)) :])
    last = re.split(r"[\W_]+", heading.casefold().strip())[-1]
    for pattern, hours in _AGE_UNITS.items():
        if (
            re.fullmatch(pattern, noted)
            or (len(last) > 1 and re.fullmatch(pattern, last) and last not in ("day", "month"))
            or re.search(f"(?![a-z])({pattern})$", heading)
        ):
            return hours
    return None


def _doubt_day_numbers(sheet: Sheet, name: str, heading: str, numbers: FloatArray) -> None:
    numbers = numbers[~np.isnan(numbers)]
    if numbers.max() >= 1e6 or ((numbers >= 1900) & (numbers <= 2100)).all():
        return
    as_hours = Flags(columns={name: f"to_minutes(({in_sql(heading)}::DOUBLE * 60)::BIGINT)"})
    today = (datetime.now(UTC).timestamp() / 86_400) + 25_569 + 1  # Excel counts from 1899-12-30
    if np.mean((numbers < 10_000) | (numbers > today)) > 0.2:
        raise MissingColumnError(
            f'{sheet.label}: "{heading}" holds numbers, of which many are no dates. They may be ages in hours.',
            as_hours,
        )
    sheet.notes.append(
        f"{heading} holds numbers, which were read as Excel's dates. If they are ages in hours, add {as_hours}"
    )


def _swap_back(sheet: Sheet, name: str, index: int, text: pa.Array) -> None:
    """Excel turns each text that it can into a date, by its own order, and leaves those with a day above 12 as text.

    So every text then has a day above 12, and no real date has. Three days in five of a month are above 12.
    """
    distinct = text.drop_null().unique()
    are_real = mask(pc.match_substring_regex(distinct, r"^\d{4}-\d\d-\d\d"))
    if are_real.all() or not are_real.any():
        return
    parts = read_dates(distinct, True)
    first, second, day, month = (parts.parts[part][parts.index] for part in ("first", "second", "day", "month"))
    are_text = first >= 0
    turnable = len({*zip(day[are_real & (day != month)], month[are_real & (day != month)], strict=True)})
    if (
        not (are_text.any() and turnable)
        or (np.maximum(first, second)[are_text] <= 12).any()
        or (day[are_real] > 12).any()
    ):
        return
    if len(set(day[are_real])) == 1 and turnable > 1:  # dates that give only the month
        return
    chance, heading = 0.4**turnable * 0.6 ** are_text.sum(), sheet.headings[index]
    swap = r"^(\d{4})-(\d\d)-(\d\d)", r"\1-\3-\2"
    if chance < _SURELY_SWAPPED:
        sheet.columns[index] = pc.replace_substring_regex(text, *swap)
        sheet.notes.append(
            f"{heading}: every date that is text has a day above 12 and no other has, so a spreadsheet had swapped day and month "
            f"in {are_real.sum():,} dates. They were swapped back; {flag('--set', f'{name}={in_sql(heading)}')} takes them as they stand"
        )
    elif chance < _PERHAPS_SWAPPED or turnable > 1:
        turned = (
            f"concat({in_sql(heading)}[:5], {in_sql(heading)}[9:10], {in_sql(heading)}[5:7], {in_sql(heading)}[11:])"
        )
        answer = flag("--set", f"{name}=if({in_sql(heading)} LIKE '____-__-__%', {turned}, {in_sql(heading)})")
        sheet.notes.append(
            f"{heading}: a spreadsheet may have swapped day and month in the dates that are not text. If so, add {answer}"
        )


def _date_in(text: str) -> datetime | None:
    """The first date that a title holds. A bare year means its end."""
    words = re.sub(r"(?<=[^\x00-\x7f])(?=\d{4})|(?<=日)|[:：(（)）]", " ", text).split()
    runs = [" ".join(words[start : start + size]).strip(",.") for start in range(len(words)) for size in (3, 1)]
    dates = read_dates(pa.array(runs or [""]), expected=False)
    found = dates.timestamps(None).filter(~dates.could_swap & ~dates.year_unclear).drop_null()
    if len(found):
        return found[0].as_py()
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text))
    return min(datetime(int(years.pop()), 12, 31), datetime.now()) if len(years) == 1 else None
