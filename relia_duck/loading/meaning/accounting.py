"""Acting on each category's words, and saying how every one was taken. An unknown word raises a question."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...database.tokens import literal
from ...udfs.groups import BoolArray
from ..faults import shown
from ..sheet import Question, Sheet, filled
from .answers import WORDS_SHOWN, Ruling, answer_for
from .categories import Category, Sense

RETIRED_WITHOUT_DATE = "marked as retired, but its date is missing: taken as out of service since its last record"
# So that the summary stays readable on an export of fifty columns.
_OTHERS_SHOWN, _OTHERS_WORDS = 6, 5


def account(sheet: Sheet, categories: list[Category], ruling: Ruling, noun: str, has_date: BoolArray | None) -> None:
    """`noun` is what a kept row is. `has_date` is given for a ledger: the rows with a date of retirement."""
    is_ledger, asked = has_date is not None, []
    out = ruling.rows.copy()
    for category in (one for one in categories if one.heading not in ruling.headings):
        for word, sense in ((word, sense) for word, sense in category.senses.items() if sense is not Sense.KEPT):
            out |= (rows := category.rows_of(word))
            if not is_ledger:
                sheet.withdraw(rows, f"{category.heading} is {word}: {sense.value}")
    if has_date is not None:
        sheet.tells_status = bool(ruling.condition) or any(category.senses for category in categories)
        sheet.warn(out & ~has_date, RETIRED_WITHOUT_DATE)
    for category in (one for one in categories if one.is_telling or one.heading in ruling.headings):
        is_ruled = category.heading in ruling.headings
        new = [word for word in category.counts if word not in (ruling.seen or {}).get(category.heading, ())]
        taken = {word: _how_taken(category, word, ruling, noun, is_ledger) for word in new}
        if new:
            sheet.notes.append(
                f"{category.heading}{', new words' * (len(new) < len(category.counts))}: {_grouped(category, taken)}"
            )
        if (is_ruled and ruling.seen is None) or category.heading in sheet.settled:
            sheet.settled.append(category.heading)
            continue
        if is_ruled:
            doubtful = [word for word in new if _is_unforeseen(category, word, ruling)]
        else:
            doubtful = [word for word in category.counts if word not in category.senses]
        if doubtful:
            asked.append((category, {word: _how_taken(category, word, ruling, noun, is_ledger) for word in doubtful}))
    others = [one for one in categories if not one.is_telling and one.heading not in ruling.headings]
    _list_others(sheet, others, ruling, is_ledger)
    if asked:
        answer, edit = answer_for([(category, list(taken)) for category, taken in asked], ruling, noun, is_ledger)
        for category, taken in asked:
            sheet.questions += [
                Question(category.heading, word, how.split(",")[0], answer) for word, how in taken.items()
            ]
        sheet.notes.append(
            f"to settle the unknown words, {edit} this flag, and load again with it: {answer} --remember"
        )


def _is_unforeseen(category: Category, word: str, ruling: Ruling) -> bool:
    """A word that a remembered condition was not made for, and that is unknown or that it takes against its known sense."""
    if literal(word) in str(ruling.condition):
        return False
    return word not in category.senses or ruling.rules_out(category, word) == (category.senses[word] is Sense.KEPT)


def _how_taken(category: Category, word: str, ruling: Ruling, noun: str, is_ledger: bool) -> str:
    kept, out = ("taken as in service", "taken as retired") if is_ledger else (f"counted as {noun}", "left out")
    if category.heading in ruling.headings:
        share = ruling.rows[category.rows_of(word)].mean()
        return f"{out if share == 1 else f'partly {out}' if share else kept}, by your condition"
    if (sense := category.senses.get(word)) is None:
        hint = category.suspects.get(word) or category.doubts.get(word)
        return f"{kept}, though {f'it {hint}' if hint else 'unknown'}"
    return kept if sense is Sense.KEPT else out if is_ledger else f"{out} as {sense.value}"


def _grouped(category: Category, taken: Mapping[str, str]) -> str:
    parts = []
    for how in dict.fromkeys(taken.values()):
        words = [word for word in taken if taken[word] == how]
        parts.append(f"{_counted(category, words, WORDS_SHOWN)}: {how}")
    blanks = category.cells.null_count
    return "; ".join(parts + [f"{blanks:,} blank"] * bool(blanks and len(taken) == len(category.counts)))


def _counted(category: Category, words: list[str], most: int) -> str:
    counted = [f"{shown(word)} {category.counts[word]:,}" for word in words[:most]]
    return ", ".join(counted) + f" and {len(words) - most} more" * (len(words) > most)


def _list_others(sheet: Sheet, others: list[Category], ruling: Ruling, is_ledger: bool) -> None:
    """Nothing but their few values suggests that these are categories, so they are shown and raise no question."""
    others = [one for one in others if not set(one.counts) <= set((ruling.seen or {}).get(one.heading, ()))]
    others.sort(key=lambda one: (one.is_yes_or_no, one.is_numeric, one.cells.null_count > len(one.cells) / 2))
    if others:
        told = [f"{one.heading} ({_counted(one, list(one.counts), _OTHERS_WORDS)})" for one in others[:_OTHERS_SHOWN]]
        told += [", ".join(one.heading for one in others[_OTHERS_SHOWN:])] * (len(others) > _OTHERS_SHOWN)
        effect = "retire no device (--retired-when can)" if is_ledger else "leave no row out (--where can)"
        sheet.notes.append(f"other categories, which {effect}: {'; '.join(told)}")


def find_routine(categories: list[Category], devices: pa.Array, dates: pa.Array) -> None:
    """Failures come at random, and planned work by the calendar. So a word whose rows recur evenly on each device is suspect."""
    device = devices[:100_000].dictionary_encode("encode").indices.to_numpy()
    day = dates[:100_000].cast(pa.int64()).to_numpy(zero_copy_only=False) / 864e8
    order = np.lexsort((day, device))
    for category in (one for one in categories if 1 < len(one.counts) <= WORDS_SHOWN):
        head = replace(category, cells=category.cells[:100_000])
        regular = {}
        for word in (word for word in category.counts if word not in category.senses):
            own = order[head.rows_of(word)[order]]
            gaps = np.diff(day[own])[np.diff(device[own]) == 0]
            if (
                len(gaps := gaps[gaps > 0]) >= 4
                and (usual := np.median(gaps)) >= 6
                and np.mean(np.abs(gaps / usual - 1) <= 0.1) >= 0.75
            ):
                regular[word] = f"recurs every {usual:.0f} days, as planned work does"
        if 0 < len(regular) < len(category.counts):
            category.suspects |= regular
            category.is_telling = True


def find_retired(categories: list[Category], retired_at: pa.Array) -> None:
    """A word that goes with a date of retirement, where the column's other words do not, may mean retired.

    It may as well be the reason, such as Faulty, and its device still in service. So it retires no device without a date.
    """
    has_date = filled(retired_at)
    for category in categories if has_date.any() else ():
        shares = {word: has_date[category.rows_of(word)].mean() for word in category.counts}
        for word in (word for word in shares if word not in category.senses and min(shares.values()) <= 0.2):
            dated = round(shares[word] * category.counts[word])
            if category.is_telling and shares[word] == 1:
                category.senses[word] = Sense.RETIRED
            elif 0.5 <= shares[word] < 1 and (category.is_telling or dated == has_date.sum()):
                category.suspects[word] = f"has a date of retirement in {dated:,} of its rows"
        category.is_telling |= bool(category.suspects)
