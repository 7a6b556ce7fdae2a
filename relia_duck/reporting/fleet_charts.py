"""The charts of the whole fleet: how its past forecasts came out, and its risk factors."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .charts import Axis, Chart, Point, Row, linear_axis, log_axis
from .words import Words

_STYLES = {"age": "m4", "past_defects": "m2", "device_risk": "m3", "watch_list": "fit"}


def method_names(words: Words) -> dict[str, str]:
    return {
        "watch_list": words.say("the watch list"),
        "work_plan": words.say("the work plan"),
        "device_risk": words.say("life fit alone"),
        "past_defects": words.say("most past defects"),
        "age": words.say("oldest first"),
    }


def rankings_chart(backtest: Sequence[Row], words: Words) -> Chart:
    highest = max(100 * (row["top_5"] or 0) for row in backtest)
    chart = Chart(
        words.say("Defects that fell on the first 5 % of each ranking"),
        date_axis(backtest, words),
        linear_axis(words.say("% of the next year's defects"), 0, max(highest, 10)),
    )
    chart.line("m5", [(chart.x.low, 5), (chart.x.high, 5)], words.say("chance"))
    for method, style in _STYLES.items():
        chart.marked_line(style, method_points(backtest, method, "top_5", 100), method_names(words)[method])
    chart.legend.reverse()
    return chart


def forecasts_chart(backtest: Sequence[Row], words: Words) -> Chart:
    lower, expected, upper, seen = (
        method_points(backtest, "watch_list", name) for name in ("lower", "expected", "upper", "defects")
    )
    counts = linear_axis(words.say("Defects in the next year"), 0, max(5, *(y for _, y in upper + seen)))
    chart = Chart(words.say("Past forecasts, and what came"), date_axis(backtest, words), counts)
    for number, ((x, low), (_, high)) in enumerate(zip(lower, upper, strict=True)):
        ends = [[(x - 0.16, y), (x + 0.16, y)] for y in (low, high)]
        chart.band(ends[0], ends[1], None if number else words.say("95 % range"))
    for number, (x, y) in enumerate(expected):
        chart.line("fit", [(x - 0.16, y), (x + 0.16, y)], None if number else words.say("forecast"))
    chart.dots(seen, words.say("what came"))
    return chart


def ratio_axis(factors: Sequence[Row]) -> Axis:
    """Wide enough for each ratio and for the bounds that leave out 1. Other bounds may run off its ends."""
    clear = [row[end] for row in factors if not row["lower"] <= 1 <= row["upper"] for end in ("lower", "upper")]
    ends = [*clear, *(row["ratio"] for row in factors)]
    axis = log_axis("", max(min([*ends, 0.9]), 0.011), min(max([*ends, 1.1]), 99))
    return replace(axis, ticks=[tick for tick in axis.ticks if len(axis.ticks) < 8 or math.log10(tick) % 1 == 0])


def date_axis(backtest: Sequence[Row], words: Words) -> Axis:
    dates = sorted({row["as_of"] for row in backtest})
    # Years of 8,766 hours drift across the end of a month, which would look like a gap.
    labels = [f"{dates[-1].year - round((dates[-1] - date).days / 365.25)}-{dates[-1].month:02}" for date in dates]
    return Axis(
        words.say("Made on the records up to"),
        -0.4,
        len(dates) - 0.6,
        range(len(dates)),
        text=lambda place: labels[int(place)],
    )


def method_points(backtest: Sequence[Row], method: str, column: str, times: float = 1) -> list[Point]:
    """The rows are in the order of their dates."""
    rows = (row for row in backtest if row["method"] == method)
    return [(place, times * row[column]) for place, row in enumerate(rows) if row[column] is not None]
