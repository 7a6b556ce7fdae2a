"""The report's words and numbers in its language. The translations are in words.toml."""

import math
from dataclasses import dataclass

from markupsafe import Markup

from ..udfs.messages import START
from .translation import catalogue, translation


@dataclass(frozen=True)
class Unit:
    name: str
    hours: float

    @classmethod
    def for_age(cls, oldest: float | None) -> "Unit":
        oldest = oldest or 0
        return cls("years", 8766) if oldest >= 8766 else cls("days", 24) if oldest >= 240 else cls("hours", 1)


class Words:
    def __init__(self, language: str) -> None:
        self.language, self._is_english = language, language == "en"

    def say(self, english: str, /, **values: object) -> Markup:
        """The page's own words, as HTML. The values are escaped."""
        return Markup(english if self._is_english else catalogue()["page"][english]).format(**values)

    def term(self, name: str) -> str:
        return translation(self.language).term(name)

    def action(self, name: str) -> str:
        """Of work_costs."""
        return name if self._is_english else catalogue()["terms"].get(name, name)

    def told(self, message: str) -> str:
        """A reason, status or problem from a view. One that is not known stays as it is."""
        return translation(self.language).of(message)

    def level(self, name: str) -> str:
        """Of a risk factor. It is the user's own text, unless it is marked as a message."""
        return self.told(name) if name.startswith(START) else name

    def age(self, hours: float | None, lower: float | None = None, upper: float | None = None) -> str:
        if hours is None:
            return "–"
        unit = Unit.for_age(hours)
        if lower is None or upper is None:
            return f"{number(hours / unit.hours)}\xa0{self.term(unit.name)}"
        return self.bounded(hours / unit.hours, lower / unit.hours, upper / unit.hours, f"\xa0{self.term(unit.name)}")

    def bounded(self, value: float | None, lower: float | None, upper: float | None, unit: str = "") -> str:
        """To two significant digits, or three where the bounds are within a fifth of the value."""
        if value is None or lower is None or upper is None:
            return number(value)
        digits = 3 if upper - lower < abs(value) / 5 else 2
        value_text, low, high = (number(rounded(one, digits)) for one in (value, lower, upper))
        return self.say("{value} <small>({lower} to {upper})</small>", value=value_text + unit, lower=low, upper=high)


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def rough(value: float | None) -> str:
    """For an estimate that has no bounds."""
    return number(value and rounded(value, 2))


def number(value: float | None) -> str:
    """Three significant digits, or a whole number."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if abs(value) < 1e9 and (abs(value) >= 100 or value == int(value)) else f"{value:.3g}"


def percent(share: float | None) -> str:
    """Never 100 % for what is not certain."""
    if share is None:
        return "–"
    return f"{'>99' if 0.995 <= share < 1 else rough(100 * share)}\xa0%"
