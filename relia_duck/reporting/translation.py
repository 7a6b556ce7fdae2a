"""Wording what the views say, by the entries of words.toml.

A message with parameters arrives marked, as its template and its values: see udfs/messages.py. One with none is looked
up as it is. Only what a load has stored in the file is English for good, and must be read back by its template.
"""

import re
import tomllib
from functools import cache
from importlib.resources import files
from string import Formatter

from ..udfs.messages import END, NEXT, START, fields

_INNERMOST = re.compile(f"{START}([^{START}{END}]*){END}")
# While the text around it is translated, a finished message stands as its number, between two of another noncharacter.
_FINISHED = re.compile("\ufdd3([0-9]+)\ufdd3")
_NUMBER = r"[-+]?\d[\d,.]*(?:e[-+]?\d+)?|inf"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads((files(__package__) / "words.toml").read_text(encoding="utf-8"))


class Translation:
    """In English, only the names of columns change: they become plain words."""

    def __init__(self, language: str) -> None:
        self._is_english, entries = language == "en", catalogue()
        self._terms = entries["plain" if self._is_english else "terms"]
        self._entries = {**entries["messages"], **entries["stored"]}
        if self._is_english:
            columns = re.compile(rf"\b({'|'.join(entries['plain'])})\b")
            self._entries = {text: columns.sub(lambda found: self._terms[found[0]], text) for text in self._entries}
        self._prefixes = [text for text in entries["messages"] if text.endswith(": {told}") and text.count("{") == 1]
        # Those that open with fixed words are tried first, since they may hold another, and then the longest.
        stored = sorted(entries["stored"], key=lambda text: (text[0] == "{", -len(re.sub(r"{\w+}", "", text))))
        self._stored = [(template, _pattern(template)) for template in stored]

    def term(self, name: str) -> str:
        """A name that the product ships, such as a gas, or one of the user's columns."""
        return self._terms.get(name) or name.replace("_", " ")

    def of(self, text: str) -> str:
        finished: list[str] = []

        def whole(text: str) -> str:
            return _FINISHED.sub(lambda found: finished[int(found[1])], text)

        def finish(found: re.Match[str]) -> str:
            template, *values = found[1].split(NEXT)
            finished.append(whole(self._filled(template, dict(zip(fields(template), values, strict=False)))))
            return f"\ufdd3{len(finished) - 1}\ufdd3"

        while (shorter := _INNERMOST.sub(finish, text)) != text:
            text = shorter
        return whole(self._unmarked(text) or text)

    def _filled(self, template: str, values: dict[str, str]) -> str:
        """A field {term} is looked up, and a field {told} is a message in its turn. Any other is kept."""
        for field, value in values.items():
            if field.startswith(("term", "told")):
                values[field] = self.term(value) if field.startswith("term") else self._unmarked(value) or value
        return self._entries.get(template, template).format_map(values)

    def _unmarked(self, text: str) -> str | None:
        if text in self._entries:
            return self._entries[text]
        if len(parts := text.split("; ")) > 1 and all(each := [self._unmarked(part) for part in parts]):
            return ("; " if self._is_english else "；").join(filter(None, each))
        for template in self._prefixes:
            if text.startswith(prefix := template.removesuffix("{told}")):
                return self._filled(template, {"told": text.removeprefix(prefix)})
        if len(parts := _FINISHED.split(text)) > 1:  # words beside a finished message
            return "".join(
                f"\ufdd3{part}\ufdd3" if place % 2 else self._unmarked(part) or part for place, part in enumerate(parts)
            )
        for template, pattern in self._stored:
            if found := pattern.fullmatch(text):
                return self._filled(template, found.groupdict())
        return None


@cache
def translation(language: str) -> Translation:
    return Translation(language)


def _pattern(template: str) -> re.Pattern[str]:
    parts = (
        re.escape(words) + (f"(?P<{field}>{_NUMBER if re.fullmatch('n[0-9]?', field) else '.*?'})" if field else "")
        for words, field, *_ in Formatter().parse(template)
    )
    return re.compile("".join(parts), re.DOTALL)
