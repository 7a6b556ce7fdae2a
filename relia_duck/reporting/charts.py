"""The geometry of small SVG charts, which page/chart.html draws.

A report can hold thousands. A plotting library's SVG is ten times the size, and takes longer than all the queries.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

# The plot area, within a picture of 400 by 270.
LEFT, RIGHT, TOP, BOTTOM = 58, 384, 8, 226
Point = tuple[float, float]
Row = dict[str, Any]


def _tick(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e6 else f"{value:.6g}"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[float]
    scale: Callable[[float], float] = float
    text: Callable[[float], str] = _tick

    def up_to(self, high: float) -> "Axis":
        return replace(self, high=high, ticks=[tick for tick in self.ticks if tick <= high])

    def share(self, value: float) -> float:
        return float(self.shares([value])[0])

    def shares(self, values: Iterable[float]) -> np.ndarray:
        """How far along the axis each value lies. One beyond an end lies just outside it."""
        low, high = self.scale(self.low), self.scale(self.high)
        return np.clip((np.fromiter(map(self.scale, values), float) - low) / (high - low), -1, 2)


def linear_axis(label: str, low: float, high: float) -> Axis:
    high = high if high > low else low + 1
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(step for step in (power, 2 * power, 5 * power, 10 * power) if (high - low) / step <= 6)
    ticks = [step * number for number in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
    return Axis(label, ticks[0], ticks[-1], ticks)


def short_axis(label: str, high: float) -> Axis:
    """From 0, for sums of money, whose ticks would not fit in full."""
    axis = linear_axis(label, 0, high)
    unit, letter = next((one for one in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if axis.high >= max(one[0], 1e5)), (1, ""))
    return replace(axis, text=lambda value: f"{_tick(value / unit)}{letter}" if value else "0")


def log_axis(label: str, low: float, high: float) -> Axis:
    decades = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 2)
    marks = [digit * 10.0**power for power in decades for digit in ((1, 2, 5) if high < 100 * low else (1,))]
    return _between(label, marks, low, high, lambda value: math.log(max(value, 1e-300)))


def weibull_axis(label: str, low: float, high: float) -> Axis:
    """Per cent failed, spaced so that a Weibull distribution is a straight line."""
    marks = [
        *(10.0**power for power in range(-6, 0)),
        *((1, 10, 50, 90) if low < 0.1 else (0.2, 0.5, 1, 2, 5, 10, 20, 50, 90)),
        99.9,
    ]
    return _between(
        label, marks, low, high, lambda value: math.log(-math.log1p(-min(max(value / 100, 1e-300), 1 - 1e-15)))
    )


def _between(label: str, marks: list[float], low: float, high: float, scale: Callable[[float], float]) -> Axis:
    first = max((place for place, mark in enumerate(marks[:-1]) if mark < low), default=0)
    last = min((place for place, mark in enumerate(marks) if mark > high and place > first), default=len(marks) - 1)
    ticks = marks[first : last + 1]
    return Axis(label, ticks[0], ticks[-1], ticks[:: math.ceil(len(ticks) / 9)], scale)


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    paths: list[tuple[str, str]] = field(default_factory=list)  # CSS class, SVG path
    legend: list[tuple[str, str]] = field(default_factory=list)  # CSS class, text

    def line(self, style: str, points: Iterable[Point], label: str | None = None) -> None:
        self._add(style, _polyline(_simplified(self._pixels(points))), label)

    def band(self, lower: Sequence[Point], upper: Sequence[Point], label: str | None, style: str = "band") -> None:
        self._add(style, _polyline(_simplified(self._pixels(lower)) + _simplified(self._pixels(upper))[::-1]), label)

    def marked_line(self, style: str, points: Sequence[Point], label: str) -> None:
        self.line(style, points, label)
        self.dots(points, style=f"marks {style}")

    def dots(self, points: Iterable[Point], label: str | None = None, style: str = "dots") -> None:
        """Those that would overlap are drawn once."""
        apart = {(x // 4, y // 4): (x, y) for x, y in self._pixels(points)}
        self._add(style, "".join(f"M{x} {y}h0" for x, y in apart.values()), label)

    @property
    def x_ticks(self) -> list[tuple[int, str]]:
        return list(zip(self._across(self.x.ticks), map(self.x.text, self.x.ticks), strict=True))

    @property
    def y_ticks(self) -> list[tuple[int, str]]:
        return list(zip(self._down(self.y.ticks), map(self.y.text, self.y.ticks), strict=True))

    def _add(self, style: str, path: str, label: str | None) -> None:
        if path:
            self.paths.append((style, path))
            self.legend += [(style, label)] if label else []

    def _across(self, values: Iterable[float]) -> list[int]:
        return np.rint(LEFT + self.x.shares(values) * (RIGHT - LEFT)).astype(int).tolist()

    def _down(self, values: Iterable[float]) -> list[int]:
        return np.rint(BOTTOM - self.y.shares(values) * (BOTTOM - TOP)).astype(int).tolist()

    def _pixels(self, points: Iterable[Point]) -> list[tuple[int, int]]:
        known = [(x, y) for x, y in points if not math.isnan(x + y)]
        pixels = zip(self._across([x for x, _ in known]), self._down([y for _, y in known]), strict=True)
        return [pixel for pixel, _ in groupby(pixels)]


def _simplified(pixels: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Without the points that lie within a pixel of the line through the others (Douglas and Peucker)."""
    kept, spans = {0, len(pixels) - 1} if pixels else set(), [(0, len(pixels) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first > 1:
            (x0, y0), (x1, y1) = pixels[first], pixels[last]
            across, down, offset = x1 - x0, y1 - y0, x1 * y0 - x0 * y1
            areas = [abs(across * y - down * x - offset) for x, y in pixels[last - 1 : first : -1]]
            if (area := max(areas)) > 0.75 * math.hypot(across, down):
                kept.add(furthest := last - 1 - areas.index(area))
                spans += [(first, furthest), (furthest, last)]
    return [pixels[place] for place in sorted(kept)]


def _polyline(pixels: list[tuple[int, int]]) -> str:
    return "M" + " ".join(f"{x} {y}" for x, y in pixels) if pixels else ""
