"""The charts of one model, from the rows of the curve views."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from .charts import Chart, Point, linear_axis, log_axis, weibull_axis

Row = dict[str, Any]
_COLOURS = 6


@dataclass(frozen=True)
class Unit:
    name: str
    hours: float

    @classmethod
    def for_age(cls, oldest: float | None) -> "Unit":
        return (
            cls("year", 8766) if (oldest or 0) >= 8766 else cls("day", 24) if (oldest or 0) >= 240 else cls("hour", 1)
        )


def model_charts(
    unit: Unit,
    oldest: float,
    curve: Sequence[Row],
    empirical: Sequence[Row],
    ranks: Sequence[Row],
    modules: Sequence[Row],
) -> list[Chart]:
    if not curve:
        return []

    def points(rows: Sequence[Row], column: str, times: float = 100, plus: float = 0) -> list[Point]:
        return [(row["hours"] / unit.hours, plus + times * row[column]) for row in rows if row[column] is not None]

    def failed(rows: Sequence[Row], column: str) -> list[Point]:
        return points(rows, column, -100, 100)

    age, end = f"Age, {unit.name}s", curve[-1]["hours"] / unit.hours
    ages = linear_axis(age, 0, end).up_to(end)
    # Ranks do not hold for truncated lives, and then the empirical curve's steps stand in.
    seen = [(x, y) for x, y in failed(ranks, "r_median") or failed(empirical, "reliability") if x > 0 and 0 < y < 100]
    shares = [y for _, y in seen] + [failed(curve, "reliability")[-1][1]]
    first = min((x for x, _ in seen), default=end / 100)
    paper = Chart(
        "Weibull probability plot",
        log_axis(age, first, end).up_to(end),
        weibull_axis("Failed, %", min(shares), max(shares)),
    )
    paper.band(failed(curve, "upper"), failed(curve, "lower"), "95 % bounds")
    paper.dots(seen, "failures")
    paper.line("fit", failed(curve, "reliability"), "fit")

    steps = _steps(points(empirical, "reliability"), oldest / unit.hours)
    lowest = min(y for _, y in steps + points(curve, "reliability"))
    reliability = Chart("Reliability", ages, linear_axis("Without a defect, %", min(lowest, 99.99), 100))
    reliability.band(points(curve, "lower"), points(curve, "upper"), "95 % bounds")
    reliability.line("steps", steps, "observed")
    reliability.line("fit", points(curve, "reliability"), "fit")

    charts = [paper, reliability]
    for title, column, label in (
        ("Density", "density", "% of the fleet"),
        ("Hazard", "hazard", "% of survivors"),
    ):
        rates = points(curve, column, 100 * unit.hours)
        # With a shape below 1 the rate is infinite at age 0, and would flatten the rest.
        highest = max((y for x, y in rates if x > end / 50 and math.isfinite(y)), default=1)
        charts.append(Chart(title, ages, linear_axis(f"{label} per {unit.name}", 0, highest)))
        charts[-1].line("fit", rates)

    lines = [(name, failed(list(rows), "reliability")) for name, rows in groupby(modules, lambda row: row["module"])]
    if lines:
        lines.sort(key=lambda line: -line[1][-1][1])
        title = "Modules" if len(lines) <= _COLOURS else f"The {_COLOURS} weakest modules"
        charts.append(Chart(title, ages, linear_axis("Failed, %", 0, lines[0][1][-1][1])))
        for colour, (name, line) in enumerate(lines[:_COLOURS]):
            charts[-1].line(f"m{colour}", line, name)
    return charts


def _steps(points: Sequence[Point], end: float) -> list[Point]:
    steps = [(0.0, 100.0)]
    for x, y in points:
        steps += [(x, steps[-1][1]), (x, y)]
    return [*steps, (max(end, steps[-1][0]), steps[-1][1])]
