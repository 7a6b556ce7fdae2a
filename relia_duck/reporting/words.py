"""The page's words and numbers in its language. The translations are in words.toml."""

import math
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from string import Formatter

from markupsafe import Markup

_NUMBER = r"[-+]?\d[\d,.]*(?:e[-+]?\d+)?|inf"


@dataclass(frozen=True)
class Unit:
    name: str
    hours: float

    @classmethod
    def for_age(cls, oldest: float | None) -> "Unit":
        oldest = oldest or 0
        return cls("years", 8766) if oldest >= 8766 else cls("days", 24) if oldest >= 240 else cls("hours", 1)


@cache
def catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads((files(__package__) / "words.toml").read_text(encoding="utf-8"))


class Words:
    def __init__(self, language: str) -> None:
        self.language, self._is_english = language, language == "en"

    def say(self, english: str, /, **values: object) -> Markup:
        """The page's own words, as HTML. The values are escaped."""
        return Markup(english if self._is_english else catalogue()["page"][english]).format(**values)

    def term(self, name: str) -> str:
        """A name that the product ships, such as a gas. Any other is the user's, and stays."""
        return name if self._is_english else catalogue()["terms"].get(name, name)

    def told(self, message: str) -> str:
        """A reason, status or problem that a view has put into English. One that is not known stays so."""
        return message if self._is_english else _translated(message) or message

    def age(self, hours: float | None, lower: float | None = None, upper: float | None = None) -> str:
        if hours is None:
            return "–"
        unit = Unit.for_age(hours)
        text = f"{number(hours / unit.hours)}\xa0{self.term(unit.name)}"
        return text if lower is None or upper is None else self._with(text, lower / unit.hours, upper / unit.hours)

    def bounded(self, value: float | None, lower: float | None, upper: float | None) -> str:
        return (
            number(value)
            if value is None or lower is None or upper is None
            else self._with(number(value), lower, upper)
        )

    def _with(self, text: str, lower: float, upper: float) -> Markup:
        return self.say(
            "{value} <small>({lower} to {upper})</small>", value=text, lower=number(lower), upper=number(upper)
        )


def number(value: float | None) -> str:
    """Three significant digits, or a whole number."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if abs(value) < 1e9 and (abs(value) >= 100 or value == int(value)) else f"{value:.3g}"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{number(100 * share)}\xa0%"


def _translated(message: str) -> str | None:
    if known := catalogue()["terms"].get(message):
        return known
    if len(parts := message.split("; ")) > 1 and all(each := [_translated(part) for part in parts]):
        return "；".join(filter(None, each))
    for fixed, pattern, translation in _patterns():
        if all(words in message for words in fixed) and (found := pattern.fullmatch(message)):
            return translation.format_map({name: _filled(name, text) for name, text in found.groupdict().items()})
    return None


def _filled(field: str, text: str) -> str:
    if field.startswith("told"):
        return _translated(text) or text
    return catalogue()["terms"].get(text, text) if field.startswith("term") else text


@cache
def _patterns() -> list[tuple[list[str], re.Pattern[str], str]]:
    """Those that open with fixed words are tried first, since they may hold another, and then the longest."""
    found = []
    for english, translation in catalogue()["messages"].items():
        parts = [(words, field) for words, field, *_ in Formatter().parse(english)]
        pattern = "".join(
            re.escape(words) + (f"(?P<{field}>{_NUMBER if re.fullmatch('n[0-9]?', field) else '.*?'})" if field else "")
            for words, field in parts
        )
        found.append(([words for words, _ in parts], re.compile(pattern, re.DOTALL), translation))
    return sorted(found, key=lambda one: (not one[0][0], -sum(map(len, one[0]))))
