"""Duval's triangle, and a transformer's gases over time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from .charts import Axis, Chart, Point, Row, log_axis
from .gas_samples import reading
from .words import Words

_GASES = ("hydrogen", "acetylene", "methane", "ethylene", "ethane", "carbon_monoxide", "carbon_dioxide")
# Each zone's corners as per cent of methane, ethylene and acetylene, and where its name goes.
ZONES = {
    "PD": ([(100, 0, 0), (98, 2, 0), (98, 0, 2)], (102, 5, -7)),
    "T1": ([(98, 2, 0), (80, 20, 0), (76, 20, 4), (96, 0, 4), (98, 0, 2)], (90, 15, -5)),
    "T2": ([(80, 20, 0), (50, 50, 0), (46, 50, 4), (76, 20, 4)], (72, 33, -5)),
    "T3": ([(50, 50, 0), (0, 100, 0), (0, 85, 15), (35, 50, 15)], (8, 84, 8)),
    "D1": ([(87, 0, 13), (64, 23, 13), (0, 23, 77), (0, 0, 100)], (25, 11, 64)),
    "D2": ([(64, 23, 13), (47, 40, 13), (31, 40, 29), (0, 71, 29), (0, 23, 77)], (10, 42, 48)),
    "DT": (
        [(96, 0, 4), (46, 50, 4), (35, 50, 15), (0, 85, 15), (0, 71, 29), (31, 40, 29), (47, 40, 13), (87, 0, 13)],
        (8, 70, 22),
    ),
}
# The least that a logarithmic axis shows, in µL/L: about what a laboratory can detect.
_FLOOR = 0.1
# A label's height in pixels, and the most characters that fit beside the triangle.
_LINE, _LONGEST = 13, 12


@dataclass(frozen=True)
class Triangle:
    zones: list[tuple[str, str, tuple[float, float]]]  # name, SVG path, the name's place
    marks: list[tuple[str, Point, Point]]  # each device, its sample's place, and its label's


def triangle(flagged: Sequence[Row]) -> Triangle | None:
    points = []
    for row in flagged:
        shares = [share for gas in ("methane", "ethylene", "acetylene") if (share := reading(row, gas)) is not None]
        if len(shares) == 3 and 0 < sum(shares) < math.inf:
            points.append((str(row["device_id"]), pixel(*shares)))
    zones = [
        (name, "M" + " ".join("{} {}".format(*pixel(*corner)) for corner in corners) + "Z", pixel(*label))
        for name, (corners, label) in ZONES.items()
    ]
    marks = [
        mark for side in (-1, 1) for mark in _labelled([one for one in points if (one[1][0] > 200) == (side > 0)], side)
    ]
    return Triangle(zones, marks) if marks else None


def _labelled(points: list[tuple[str, Point]], side: int) -> Iterator[tuple[str, Point, Point]]:
    """The labels stand outside the left or the right side, a line apart."""
    points, y = sorted(points, key=lambda one: one[1][1]), 22.0
    for place, (name, point) in enumerate(points):
        y = min(max(point[1] - 20, y + _LINE), 190 - _LINE * (len(points) - 1 - place))
        short = name if len(name) <= _LONGEST else f"…{name[1 - _LONGEST :]}"
        yield short, point, (round(200 + side * (135 * (y - 16) / 234 + 32), 1), round(y, 1))


def pixel(methane: float, ethylene: float, acetylene: float) -> tuple[float, float]:
    """Methane is at the top, ethylene on the right and acetylene on the left."""
    total = methane + ethylene + acetylene
    return round(200 + 135 * (ethylene - acetylene) / total, 1), round(250 - 234 * methane / total, 1)


def trends(flagged: Sequence[Row], words: Words) -> list[Chart]:
    """For the first six that have two samples of a gas."""
    return [chart for row in flagged if (chart := _trend(row, words))][:6]


def _trend(row: Row, words: Words) -> Chart | None:
    dated = [sample for sample in row["history"] or () if isinstance(sample["measured_at"], datetime)]
    # The oxides of carbon are drawn only where they passed a limit.
    drawn = [gas for gas in _GASES if "carbon" not in gas or any(gas in reason for reason in row["reasons"])]
    lines = {
        gas: [
            (_month(one["measured_at"]), max(one[gas], _FLOOR))
            for one in dated
            if one[gas] is not None and one[gas] < math.inf
        ]
        for gas in drawn
    }
    if max(map(len, lines.values())) < 2:
        return None
    months, levels = zip(*(point for line in lines.values() for point in line), strict=True)
    title = words.say("Gases of {device}", device=row["device_id"])
    chart = Chart(
        title,
        _calendar(words.say("Sampled"), min(months), max(months)),
        log_axis("µL/L", min(levels) * 1.001, max(levels)),
    )
    for gas, line in lines.items():
        chart.marked_line(f"m{_GASES.index(gas)}", line, words.term(gas))
    return chart


def _month(moment: datetime) -> float:
    return moment.year * 12 + moment.month - 1 + (moment.day - 1) / 31


def _calendar(label: str, first: float, last: float) -> Axis:
    span = max(last - first, 1)
    step = next(step for step in (1, 2, 3, 6, 12, 24, 60, 120, 600, 6000, 60_000) if span / step <= 4.5)
    low, high = min(first - span / 20, math.floor(first) if span < 3 else first), last + span / 20
    ticks = range(step * math.ceil(low / step), math.floor(high) + 1, step)
    return Axis(label, low, high, ticks, text=lambda month: f"{month // 12}" + f"-{month % 12 + 1:02}" * (step < 12))
