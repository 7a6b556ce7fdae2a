"""Which columns look like a status or a type of work, by their headings or their values, and what their words mean."""

import re
from dataclasses import dataclass, field, replace
from enum import Enum

import pyarrow as pa
import pyarrow.compute as pc

from ...udfs.groups import BoolArray
from ..layout.tidying import DATE_LIKE
from ..sheet import as_text, mask
from . import category_words as known
from .headings import simplified

# A column with more different words than this is no category, unless its heading says so.
_MOST_WORDS, _MOST_IF_HEADED = 12, 200
_LONGEST_WORD = 40


class Sense(Enum):
    KEPT = "kept"
    CANCELLED = "cancelled"
    PLANNED = "planned work"
    RETIRED = "retired"


@dataclass
class Category:
    heading: str
    cells: pa.Array
    counts: dict[str, int]  # by word, the commonest first
    # Whether the heading, a known word or the records show it to be a status or a type. If not, it only might be one.
    is_telling: bool = False
    senses: dict[str, Sense] = field(default_factory=dict)  # of the words that are known
    suspects: dict[str, str] = field(default_factory=dict)  # unknown words that the records speak against, and how

    def rows_of(self, *words: str) -> BoolArray:
        return mask(pc.is_in(self.cells, pa.array(words, self.cells.type)))

    def without_planned(self) -> "Category":
        """An inspection or a reading is no less one for having been planned, and its type raises no question."""
        senses: dict[str, Sense] = {
            word: Sense.KEPT if sense is Sense.PLANNED else sense for word, sense in self.senses.items()
        }
        is_status = bool(re.search(known.STATUS, simplified(self.heading))) or Sense.CANCELLED in senses.values()
        return replace(self, senses=senses, is_telling=is_status)

    @property
    def is_yes_or_no(self) -> bool:
        return all(_is(f"{known.YES}|{known.NO}", word) for word in self.counts)


def category_of(heading: str, column: pa.Array, is_ledger: bool) -> Category | None:
    name = simplified(heading)
    is_headed = bool(re.search(known.STATUS if is_ledger else f"{known.STATUS}|{known.TYPE}", name))
    most = _MOST_IF_HEADED if is_headed else _MOST_WORDS
    if pa.types.is_nested(column.type) or len(column[:5000].unique()) > most + 1:
        return None
    cells = as_text(column)
    pairs = zip(*(part.to_pylist() for part in cells.drop_null().value_counts().flatten()), strict=True)
    counts = dict(sorted(pairs, key=lambda pair: (-pair[1], pair[0])))
    if not 0 < len(counts) <= most or all(DATE_LIKE.fullmatch(word) for word in counts):
        return None
    category = Category(heading, cells, counts)
    (_read_ledger_words if is_ledger else _read_log_words)(category, name)
    if category.is_telling:
        return category
    filled = sum(counts.values())
    are_words = all(len(word) <= _LONGEST_WORD and not re.fullmatch(r"[-+\d.,:/ ]+", word) for word in counts)
    repeats = len(counts) <= max(6, filled / 2) and (len(counts) > 1 or filled < len(cells))
    return category if are_words and repeats else None


def _read_log_words(category: Category, name: str) -> None:
    words = category.counts
    if re.fullmatch(known.NO_DEFECT_FLAG, name) and category.is_yes_or_no:
        out = Sense.PLANNED if "planned" in name else Sense.CANCELLED
        category.senses = {word: out if _is(known.YES, word) else Sense.KEPT for word in words}
        category.is_telling = True
        return
    is_aside = bool(re.search(known.NOT_OF_WORK, name))
    is_type = bool(re.search(known.TYPE, name)) and not is_aside
    is_status = bool(re.search(known.STATUS, name)) or (
        not is_aside
        and not is_type
        and any(_is(known.SURELY_CANCELLED, word) or _has(word, known.SAP_DELETED) for word in words)
    )
    # PM is also an afternoon, and M3 a bolt. So it takes the heading, or a word for a failure beside them.
    named = [word for word in words if not re.search(r"\d", word)]
    has_both = all(any(_is(kind, word) for word in named) for kind in (known.PLANNED, known.FAILURE))
    is_work = (is_type and bool(re.search(known.OF_WORK, name))) or (has_both and not is_aside)
    category.is_telling = is_status or is_type or is_work
    for word in words if category.is_telling else ():
        if _is(known.CANCELLED if is_status or is_work else known.SURELY_CANCELLED, word) or _has(
            word, known.SAP_DELETED
        ):
            category.senses[word] = Sense.CANCELLED
        elif is_work and _is(known.PLANNED, word):
            category.senses[word] = Sense.PLANNED
        elif _is(known.FAILURE, word) or (
            is_status and (_is(known.OPEN_OR_CLOSED, word) or _are_all(word, known.SAP_STATUSES))
        ):
            category.senses[word] = Sense.KEPT


def _read_ledger_words(category: Category, name: str) -> None:
    words = category.counts
    for heading, gone in ((known.RETIRED_FLAG, known.YES), (known.IN_SERVICE_FLAG, known.NO)):
        if re.fullmatch(heading, name) and category.is_yes_or_no:
            category.senses = {word: Sense.RETIRED if _is(gone, word) else Sense.KEPT for word in words}
            category.is_telling = True
            return
    senses = {word: Sense.KEPT for word in words if _is(known.IN_SERVICE, word) or _are_all(word, known.SAP_STATUSES)}
    has_serving = bool(senses)
    senses |= {word: Sense.RETIRED for word in words if _is(known.RETIRED, word) or _has(word, known.SAP_RETIRED)}
    # A part of a device has a status too, such as its anode's "removed". Only the device's own is acted on.
    is_own = bool(re.fullmatch(known.OWN_STATUS, name))
    is_headed = bool(re.search(known.STATUS, name))
    category.is_telling = is_headed or Sense.RETIRED in senses.values()
    category.senses = senses if is_own else {word: sense for word, sense in senses.items() if sense is Sense.KEPT}
    if not is_own and has_serving and not is_headed and any(_is(known.SURELY_RETIRED, word) for word in words):
        category.senses = senses
    for word in senses.keys() - category.senses.keys():
        category.suspects[word] = "often means retired"


def _is(pattern: str, word: str) -> bool:
    return bool(re.fullmatch(pattern, simplified(word)))


def _has(word: str, codes: set[str]) -> bool:
    """SAP writes all of an object's statuses in one cell."""
    return not codes.isdisjoint(re.split(r"[\s,;/]+", word.upper()))


def _are_all(word: str, codes: set[str]) -> bool:
    return codes.issuperset(word.split())
