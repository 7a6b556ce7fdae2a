"""The charts of one model, from the rows of the curve views."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from .charts import Chart, Point, Row, linear_axis, log_axis, weibull_axis
from .words import Unit, Words

_COLOURS = 6


def model_charts(oldest: float, rows: Mapping[str, Sequence[Row]], words: Words) -> list[Chart]:
    """`rows` has the model's own, from each query of sections.sql."""
    lives = _life_charts(oldest, rows, words) if rows["curve"] else []
    repeats = [_cumulative_chart(rows["cumulative"], words)] if rows["cumulative"] else []
    has_modules = any(row["module"] is not None for row in rows["module_shares"])
    return lives + repeats + ([_shares_chart(rows["module_shares"], words)] if has_modules else [])


def _shares_chart(rows: Sequence[Row], words: Words) -> Chart:
    """Stacked, with the largest share at the bottom. The rest of the height is the devices with no defect."""
    hours = np.unique([row["hours"] for row in rows])
    layers = []
    for module, grouped in groupby(rows, lambda row: row["module"]):
        times, shares = zip(*((row["hours"], 100 * row["share"]) for row in grouped), strict=True)
        name = words.say("(not named)") if module is None else module
        layers.append((name, np.append(0, shares)[np.searchsorted(times, hours, "right")]))
    layers.sort(key=lambda layer: -layer[1][-1])
    if len(layers) > _COLOURS:
        layers[_COLOURS - 1 :] = [
            (words.say("other modules"), np.sum([one for _, one in layers[_COLOURS - 1 :]], axis=0))
        ]
    unit, tops = Unit.for_age(hours[-1]), np.cumsum([shares for _, shares in layers], axis=0)
    end = max(hours[-1] / unit.hours * 1.03, 1e-9)
    ages = linear_axis(words.say("Age, {unit}", unit=words.term(unit.name)), 0, end).up_to(end)
    chart = Chart(
        words.say("Which module fails first"), ages, linear_axis(words.say("Share of devices, %"), 0, tops[-1, -1])
    )
    below: list[Point] = [(0, 0), (end, 0)]
    for colour, ((name, _), top) in enumerate(zip(layers, tops, strict=True)):
        above = _steps(list(zip(hours / unit.hours, top, strict=True)), 0, end)
        chart.band(below, above, name, f"layer m{colour}")
        below = above
    return chart


def _cumulative_chart(rows: Sequence[Row], words: Words) -> Chart:
    unit = Unit.for_age(rows[-1]["hours"])
    end = rows[-1]["hours"] / unit.hours * 1.03
    mean, lower, upper = (
        # The bounds are NULL where the records cannot give them.
        _steps([(row["hours"] / unit.hours, row[column]) for row in rows if row[column] is not None], 0, end)
        for column in ("mean", "lower", "upper")
    )
    ages = linear_axis(words.say("Age, {unit}", unit=words.term(unit.name)), 0, end).up_to(end)
    counts = linear_axis(words.say("Defects a device"), 0, min(max(upper[-1][1], mean[-1][1]), 2 * mean[-1][1]))
    chart = Chart(words.say("Cumulative defects, repeats included"), ages, counts)
    if all(row["upper"] is not None for row in rows):
        chart.band(lower, upper, words.say("95 % bounds"))
    chart.line("steps", mean, words.say("observed"))
    return chart


def _life_charts(oldest: float, rows: Mapping[str, Sequence[Row]], words: Words) -> list[Chart]:
    curve, empirical, ranks = (rows[name] for name in ("curve", "empirical", "ranks"))
    say, unit = words.say, Unit.for_age(oldest)

    def points(rows: Sequence[Row], column: str, times: float = 100, plus: float = 0) -> list[Point]:
        return [(row["hours"] / unit.hours, plus + times * row[column]) for row in rows if row[column] is not None]

    def failed(rows: Sequence[Row], column: str) -> list[Point]:
        return points(rows, column, -100, 100)

    age, end = say("Age, {unit}", unit=words.term(unit.name)), curve[-1]["hours"] / unit.hours
    ages = linear_axis(age, 0, end).up_to(end)
    # Ranks do not hold for truncated lives, and then the empirical curve's steps stand in.
    seen = [(x, y) for x, y in failed(ranks, "r_median") or failed(empirical, "reliability") if x > 0 and 0 < y < 100]
    shares = [y for _, y in seen] + [failed(curve, "reliability")[-1][1]]
    first = min((x for x, _ in seen), default=end / 100)
    paper = Chart(
        say("Weibull probability plot"),
        log_axis(age, first, end).up_to(end),
        weibull_axis(say("Failed, %"), min(shares), max(shares)),
    )
    paper.band(failed(curve, "upper"), failed(curve, "lower"), say("95 % bounds"))
    paper.dots(seen, say("failures"))
    paper.line("fit", failed(curve, "reliability"), say("fit"))

    steps = _steps(points(empirical, "reliability"), 100, oldest / unit.hours)
    lowest = min(y for _, y in steps + points(curve, "reliability"))
    reliability = Chart(say("Reliability"), ages, linear_axis(say("Without a defect, %"), min(lowest, 99.99), 100))
    reliability.band(points(curve, "lower"), points(curve, "upper"), say("95 % bounds"))
    reliability.line("steps", steps, say("observed"))
    reliability.line("fit", points(curve, "reliability"), say("fit"))

    charts, one = [paper, reliability], words.term(unit.name.removesuffix("s"))
    for title, column, label in (
        (say("Density"), "density", say("% of the fleet per {unit}", unit=one)),
        (say("Hazard"), "hazard", say("% of survivors per {unit}", unit=one)),
    ):
        rates = points(curve, column, 100 * unit.hours)
        # With a shape below 1 the rate is infinite at age 0, and would flatten the rest.
        highest = max((y for x, y in rates if x > end / 50 and math.isfinite(y)), default=1)
        charts.append(Chart(title, ages, linear_axis(label, 0, highest)))
        charts[-1].line("fit", rates)
    return charts


def _steps(points: Sequence[Point], start: float, end: float) -> list[Point]:
    steps = [(0.0, start)]
    for x, y in points:
        steps += [(x, steps[-1][1]), (x, y)]
    return [*steps, (max(end, steps[-1][0]), steps[-1][1])]
