"""Which units were being watched at each age at which a group had an event."""

from dataclasses import dataclass

import numpy as np

from ..groups import BoolArray, FloatArray, Groups, IntArray, totals


@dataclass(frozen=True)
class RiskSets:
    ages: Groups
    time: FloatArray
    event: IntArray  # each event's place among the ages
    # Each unit is at risk at the places from `first` up to, but not including, `past`.
    first: IntArray
    past: IntArray

    @classmethod
    def of(
        cls, units: Groups, entry: FloatArray, end: FloatArray, from_entry: BoolArray, group: IntArray, age: FloatArray
    ) -> "RiskSets":
        """A watch is (entry, end], or takes in its entry too. Events are given by their group and age."""
        times = np.unique(age)
        width = len(times) + 1
        keys, event = np.unique(group * width + np.searchsorted(times, age), return_inverse=True)
        begins = np.where(from_entry, np.searchsorted(times, entry), np.searchsorted(times, entry, "right"))
        first, past = (
            np.searchsorted(keys, units.ids * width + rank) for rank in (begins, np.searchsorted(times, end, "right"))
        )
        return cls(Groups(np.bincount(keys // width, minlength=len(units))), times[keys % width], event, first, past)

    def at_ages(self, of_events: np.ndarray) -> FloatArray:
        return totals(self.event, of_events, self.ages.rows)

    def covering(self, of_units: FloatArray) -> FloatArray:
        """The sum over the units at risk, of whole numbers, which cancel exactly from one group to the next."""
        size = self.ages.rows + 1
        return np.cumsum(totals(self.first, of_units, size) - totals(self.past, of_units, size))[:-1]
