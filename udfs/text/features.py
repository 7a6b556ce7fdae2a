"""Texts as rows of TF-IDF weights (Salton and Buckley 1988), on words and on runs of characters.

Runs let a misspelt or shortened word share most of its features with the right one, and stand in for words in a script
without spaces. A description is short, so a feature counts once however often it occurs.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..groups import BoolArray, FloatArray, Groups

_SHORTEST_RUN, _LONGEST_RUN = 2, 4
# Of each kind, the commonest. This bounds the time and memory of training; 2,581 work orders have 5,700 runs.
_MOST_FEATURES = 20_000


class Text(NamedTuple):
    """As `_text_features` in sql/diagnosis/learnt.sql gives it."""

    words: Sequence[str]  # and pairs of neighbours, each once
    plain: str  # in lower case, with a space for all that is not a letter or a digit


def runs_of(text: Text) -> set[str]:
    """Within each word, whose two ends count as characters."""
    return {
        word[start : start + length]
        for word in (f" {word} " for word in text.plain.split())
        for length in range(_SHORTEST_RUN, _LONGEST_RUN + 1)
        for start in range(len(word) - length + 1)
    }


@dataclass(frozen=True)
class _Block:
    """The features of one kind."""

    columns: dict[str, int]
    weights: FloatArray  # the last is that of any feature with no column

    @classmethod
    def of(cls, texts: Sequence[Sequence[str]]) -> "_Block":
        commonest = sorted(Counter(chain(*texts)).items(), key=lambda item: (-item[1], item[0]))[:_MOST_FEATURES]
        # One that is new weighs as one seen once, as it does in a text that is held out of training.
        seen = np.array([*(count for _, count in commonest), 1])
        return cls(
            {name: place for place, (name, _) in enumerate(commonest)}, 1 + np.log((1 + len(texts)) / (1 + seen))
        )

    def matrix(self, texts: Sequence[Sequence[str]]) -> sparse.csr_array:
        """Each row has length 1 before its new features are dropped. So a text that is mostly new says little."""
        rows, new = Groups(np.array([len(text) for text in texts], np.intp)), len(self.columns)
        columns = np.array([self.columns.get(name, new) for name in chain(*texts)], np.int32)
        weights = self.weights[columns]
        weights /= rows.spread(np.sqrt(rows.sum(weights**2)))
        places = rows.ids.astype(np.int32), columns
        return sparse.csr_array((weights, places), (len(texts), new + 1))[:, :new]


@dataclass(frozen=True)
class Vocabulary:
    words: _Block
    runs: _Block

    @classmethod
    def of(cls, texts: Sequence[Text]) -> "Vocabulary":
        return cls(*map(_Block.of, _by_kind(texts)))

    def matrix(self, texts: Sequence[Text]) -> sparse.csr_array:
        words, runs = _by_kind(texts)
        return sparse.hstack([self.words.matrix(words), self.runs.matrix(runs)], "csr")

    def telling(self) -> BoolArray:
        """Which columns show that a text is like those learnt from. Any text in the same alphabet shares some short runs."""
        return np.array(
            [True] * len(self.words.columns) + [len(run) == _LONGEST_RUN for run in self.runs.columns], bool
        )


def _by_kind(texts: Sequence[Text]) -> tuple[list[list[str]], list[list[str]]]:
    """Sorted, so that sums are rounded alike in every process."""
    return [sorted(text.words) for text in texts], [sorted(runs_of(text)) for text in texts]
