"""Which of the table's columns each heading means."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from ...errors import LoadError
from ..layout.units import conversion, split_unit
from ..sheet import Sheet
from ..target import Target
from ..vocabulary import A_RATE, BESIDE_A_GAS, HEADINGS, LATER_DATES, LOOSE_IDS

# DuckDB's row identifier, and the names under which a load tracks its rows.
_RESERVED = ("rowid", "_row")


def simplified(text: str) -> str:
    """Without case, width, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold()) or text.strip()


def is_alias(table: str, column: str, heading: str) -> bool:
    return simplified(_without_note(heading)) in map(simplified, [column, *HEADINGS[table][column].split()])


class Headings:
    def __init__(self, target: Target, mapping: Mapping[str, str], key: Sequence[str] = ()) -> None:
        self._target, self._mapping, self._key = target, mapping, set(map(simplified, key))
        # By column: what to multiply its values by, and the units that this takes them from and to.
        self.conversions: dict[str, tuple[float, str, str]] = {}
        # For each spelling, its column and how sure that is: 0 is the user's word, 1 the column's own name.
        self._spellings: dict[str, tuple[str, int]] = {}
        self._aliased = HEADINGS.get(target.name, {}) if target.built_in else {}
        for column, aliases in self._aliased.items():
            self._spellings.update({simplified(alias): (column, 2 + n) for n, alias in enumerate(aliases.split())})
        self._spellings.update({simplified(column): (column, 1) for column in reversed(target.types)})
        # A test's heading is its names and formulas, in any order.
        self._tests = {
            column: re.compile(f"({BESIDE_A_GAS})*({names})({names}|{BESIDE_A_GAS})*")
            for column in (dict.fromkeys([*self._aliased, *target.columns]) if target.gases else ())
            if column in target.units
            for names in ["|".join(map(simplified, [column, *self._aliased.get(column, "").split()]))]
        }
        own = {simplified(column): column for column in reversed(target.types)}
        for ours in mapping.values():
            if simplified(ours) not in own and (close := get_close_matches(ours, self._aliased, 1, 0.9)):
                raise LoadError(f"{target.name} has no column {ours}. Did you mean {close[0]}?")
        self._spellings.update(
            {simplified(theirs): (own.get(simplified(ours), ours), 0) for theirs, ours in mapping.items()}
        )

    def knows(self, heading: str) -> bool:
        return self._meaning(heading) is not None or simplified(heading) in self._key

    def column_of(self, heading: str) -> str | None:
        """The built-in column or indicator, if any, that it means."""
        meaning = self._meaning(heading)
        return meaning[0] if meaning and meaning[0] in (*self._target.columns, *self._target.units) else None

    def suffice(self, headings: Sequence[str]) -> bool:
        found = {meaning[0] for meaning in map(self._meaning, headings) if meaning}
        if self._key and self._key <= set(map(simplified, headings)):
            found.add("device_id")
        return set(self._target.required) <= found

    def name_columns(self, sheet: Sheet) -> dict[str, int]:
        """Each column of the sheet that has a heading or a value, by the name that it takes in the table."""
        present = {simplified(spelling) for heading in sheet.headings for spelling in (heading, _without_note(heading))}
        if absent := [theirs for theirs in self._mapping if simplified(theirs) not in present]:
            raise LoadError(f"{sheet.label} has no heading {', '.join(absent)} to map. {_listing(sheet)}")
        meanings = sorted(
            (meaning[1], index, meaning[0])
            for index, meaning in enumerate(map(self._meaning, sheet.headings))
            if meaning is not None
        )
        meanings.sort(key=lambda meaning: meaning[0] > 1 and self._is_last_resort(sheet, meaning[1]))
        chosen: dict[str, tuple[int, int]] = {}
        for doubt, index, column in meanings:
            first_doubt, first = chosen.setdefault(column, (doubt, index))
            # A second alias of a descriptive column is kept as a column of its own. Guessing a date is not safe.
            is_vital = column in self._target.required or self._target.types.get(column) == "TIMESTAMP"
            if first != index and (doubt == first_doubt or (first_doubt > 1 and column != "device_id" and is_vital)):
                if (column not in self._aliased and doubt) or self._is_last_resort(sheet, index):
                    continue
                raise LoadError(
                    f'{sheet.label}: both "{sheet.headings[first]}" and "{sheet.headings[index]}" could be {column}. '
                    f"Rename one, or choose with --map HEADING={column}."
                )
        if missing := [column for column in self._target.required if column not in chosen]:
            raise LoadError(
                f"{sheet.label} has no column for {', '.join(missing)}, which {self._target.name} requires. "
                f"{_listing(sheet)} Name it with --map HEADING={missing[0]}."
            )

        self._check_units(sheet, {column: sheet.headings[index] for column, (doubt, index) in chosen.items() if doubt})
        if "measured_at" in self._aliased and "measured_at" not in chosen:
            sheet.notes.append("no heading gives measured_at, so these readings are undated; --map can name one")

        names = {index: column for column, (_, index) in chosen.items()}
        for index, heading in enumerate(sheet.headings):
            if index not in names and (heading or sheet.columns[index].null_count < len(sheet.rows)):
                taken = {name.casefold() for name in (*names.values(), *_RESERVED, *self._aliased)}
                stem = heading or f"column_{index + 1}"
                options = (stem if copy == 1 else f"{stem}_{copy}" for copy in range(1, len(taken) + 2))
                names[index] = next(name for name in options if name.casefold() not in taken)
        return {names[index]: index for index in sorted(names)}

    def _is_last_resort(self, sheet: Sheet, index: int) -> bool:
        heading, cells = simplified(sheet.headings[index]), sheet.columns[index]
        if heading in LOOSE_IDS:
            is_wordy = any(not re.fullmatch(r"\S*\d\S*", str(cell)) for cell in cells.drop_null()[:100].to_pylist())
            return is_wordy or (self._target.name == "devices" and len(cells.unique()) < len(cells))
        return heading in map(simplified, LATER_DATES.split())

    def _check_units(self, sheet: Sheet, headings: Mapping[str, str]) -> None:
        for column, heading in headings.items():
            unit, given = self._target.units.get(column), split_unit(heading)[1]
            if unit and given and (factor := conversion(given, unit, column in self._target.gases)):
                if math.isnan(factor):
                    raise LoadError(
                        f'{sheet.label}: "{heading}" is not in {unit}, the unit of {column}. Nothing was loaded. '
                        "Convert the values, or change the unit and levels in the table indicators."
                    )
                self.conversions[column] = factor, given, unit

    def _meaning(self, heading: str) -> tuple[str, int] | None:
        meaning = self._spellings.get(simplified(heading))
        # An earlier release made columns of headings such as H2 ppm, which are not to be filled any further.
        if (
            self._tests
            and len(heading) < 80
            and (meaning is None or (meaning[1] == 1 and meaning[0] not in self._target.units))
        ):
            name = simplified(split_unit(heading)[0])
            test = next((column for column, pattern in self._tests.items() if pattern.fullmatch(name)), None)
            if test and self._spellings.get(simplified(_without_note(heading)), ("", 1))[1]:
                return test, 100
        if meaning and meaning[1] == 1 and heading in self._target.types:
            return heading, 1  # columns that differ only in punctuation, such as "a+" and "a-"
        if meaning is None and self._tests and re.search(A_RATE, heading[len(_without_note(heading)) :], re.IGNORECASE):
            return None
        if meaning is None and (noted := self._spellings.get(simplified(_without_note(heading)))):
            # "投运日期(必填)" is ours, but "load (MW)" and "load (%)" are different columns of the user's.
            return (noted[0], noted[1] and noted[1] + 100) if noted[0] in self._aliased or noted[1] == 0 else None
        return meaning


def _without_note(heading: str) -> str:
    return re.sub(r"\s*[(（\[].*[)）\]]\s*$", "", heading)


def _listing(sheet: Sheet) -> str:
    headings = [heading[:40] for heading in sheet.headings if heading]
    return f"Its headings are: {', '.join(headings[:20])}{', ...' if len(headings) > 20 else ''}."
