"""Acting on each category's words, and saying how every one was taken. An unknown word raises a question."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...udfs.groups import BoolArray
from ..faults import shown
from ..flags import flag, in_sql, listed
from ..sheet import Question, Sheet, filled
from .categories import Category, Sense

RETIRED_WITHOUT_DATE = "marked as retired, but its date is missing: taken as out of service since its last record"
# So that the summary stays readable on an export of fifty columns.
_WORDS_SHOWN, _OTHERS_SHOWN, _OTHERS_WORDS = 12, 6, 5


@dataclass(frozen=True)
class Ruling:
    """The user's condition: --where for a log, and --retired-when for a ledger."""

    condition: str | None
    rows: BoolArray  # that it leaves out, or retires
    headings: Collection[str]  # on which it overrules the loader
    # By heading, the words that a recipe was made for. None unless the condition comes from a recipe.
    seen: Mapping[str, Collection[str]] | None = None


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
        is_open = [word for word in (new if is_ruled else category.counts) if word not in category.senses]
        if unknown := [word for word in is_open if not is_ruled or f"'{word}'" not in str(ruling.condition)]:
            asked.append(
                (category, unknown, {word: _how_taken(category, word, ruling, noun, is_ledger) for word in unknown})
            )
    others = [one for one in categories if not one.is_telling and one.heading not in ruling.headings]
    _list_others(sheet, others, ruling, is_ledger)
    if asked:
        answer = _answer([category for category, *_ in asked], ruling, is_ledger)
        for category, words, taken in asked:
            sheet.questions += [Question(category.heading, word, taken[word].split(",")[0], answer) for word in words]
        edit = "add those that mean retired to" if is_ledger else f"take those that are no {noun} out of"
        edit = "check" if any(category.suspects for category, *_ in asked) else edit
        sheet.notes.append(
            f"to settle the unknown words, {edit} this flag, and load again with it: {answer} --remember"
        )


def _how_taken(category: Category, word: str, ruling: Ruling, noun: str, is_ledger: bool) -> str:
    kept, out = ("taken as in service", "taken as retired") if is_ledger else (f"counted as {noun}", "left out")
    if category.heading in ruling.headings:
        share = ruling.rows[category.rows_of(word)].mean()
        return f"{out if share == 1 else f'partly {out}' if share else kept}, by your condition"
    if (sense := category.senses.get(word)) is None:
        return f"{kept}, though {f'it {category.suspects[word]}' if word in category.suspects else 'unknown'}"
    return kept if sense is Sense.KEPT else out if is_ledger else f"{out} as {sense.value}"


def _grouped(category: Category, taken: Mapping[str, str]) -> str:
    parts = []
    for how in dict.fromkeys(taken.values()):
        words = [word for word in taken if taken[word] == how]
        parts.append(f"{_counted(category, words, _WORDS_SHOWN)}: {how}")
    blanks = category.cells.null_count
    return "; ".join(parts + [f"{blanks:,} blank"] * bool(blanks and len(taken) == len(category.counts)))


def _counted(category: Category, words: list[str], most: int) -> str:
    counted = [f"{shown(word)} {category.counts[word]:,}" for word in words[:most]]
    return ", ".join(counted) + f" and {len(words) - most} more" * (len(words) > most)


def _list_others(sheet: Sheet, others: list[Category], ruling: Ruling, is_ledger: bool) -> None:
    """Nothing but their few values suggests that these are categories, so they are shown and raise no question."""
    others = [one for one in others if not set(one.counts) <= set((ruling.seen or {}).get(one.heading, ()))]
    others.sort(key=lambda one: (one.is_yes_or_no, one.cells.null_count > len(one.cells) / 2))
    if others:
        told = [f"{one.heading} ({_counted(one, list(one.counts), _OTHERS_WORDS)})" for one in others[:_OTHERS_SHOWN]]
        told += [", ".join(one.heading for one in others[_OTHERS_SHOWN:])] * (len(others) > _OTHERS_SHOWN)
        effect = "retire no device (--retired-when can)" if is_ledger else "leave no row out (--where can)"
        sheet.notes.append(f"other categories, which {effect}: {'; '.join(told)}")


def _answer(categories: list[Category], ruling: Ruling, is_ledger: bool) -> str:
    """A flag that takes each word as it was taken, but for the suspects, which it leaves out or retires."""
    parts = [f"({ruling.condition})"] if ruling.condition else []
    for category in (one for one in categories if one.heading not in ruling.headings):
        out = [
            word
            for word in category.counts
            if word in category.suspects or category.senses.get(word, Sense.KEPT) is not Sense.KEPT
        ]
        column, kept = in_sql(category.heading), [word for word in category.counts if word not in out]
        if is_ledger:
            parts.append(f"{column} IN {listed(out or [''])}")
        elif category.suspects or len(kept) > _WORDS_SHOWN or not kept:
            parts.append(f"coalesce({column}, '?') NOT IN {listed(out or [''])}")
        else:
            parts.append(f"coalesce({column}, '') IN {listed([*kept, ''])}")
    return flag("--retired-when", " OR ".join(parts)) if is_ledger else flag("--where", " AND ".join(parts))


def find_routine(categories: list[Category], devices: pa.Array, dates: pa.Array) -> None:
    """Failures come at random, and planned work by the calendar. So a word whose rows recur evenly on each device is suspect."""
    device = devices[:100_000].dictionary_encode("encode").indices.to_numpy()
    day = dates[:100_000].cast(pa.int64()).to_numpy(zero_copy_only=False) / 864e8
    order = np.lexsort((day, device))
    for category in (one for one in categories if 1 < len(one.counts) <= _WORDS_SHOWN):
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
    """A word that goes with a date of retirement, where the column's other words do not, means retired."""
    has_date = filled(retired_at)
    for category in categories if has_date.any() else ():
        shares = {word: has_date[category.rows_of(word)].mean() for word in category.counts}
        for word in (word for word in shares if word not in category.senses and min(shares.values()) <= 0.2):
            dated = round(shares[word] * category.counts[word])
            if category.is_telling and shares[word] >= 0.8:
                category.senses[word] = Sense.RETIRED
            elif 0.5 <= shares[word] < 1 and (category.is_telling or dated == has_date.sum()):
                category.suspects[word] = f"has a date of retirement in {dated:,} of its rows"
        category.is_telling |= bool(category.suspects)
