"""A fleet's records as they stood at one moment. Times are years from that moment, so none is above 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..groups import BoolArray, FloatArray, IntArray, totals

# Added to every age, so that a power of age stays finite at commissioning.
HEAD_START = 0.25
# A defect sooner than this after the last on its device is part of the same incident. Logs often give one several rows.
SAME_INCIDENT = 0.999 / 365.25


@dataclass(frozen=True)
class History:
    # For each device
    model: IntArray
    commissioned: FloatArray
    start: FloatArray
    end: FloatArray
    in_service: BoolArray
    # For each incident
    device: IntArray
    found: FloatArray
    size: FloatArray  # in defects

    @cached_property
    def models(self) -> int:
        return int(self.model.max(initial=-1)) + 1

    @cached_property
    def incidents(self) -> FloatArray:
        """Of each device."""
        return np.bincount(self.device, minlength=len(self.model)).astype(float)

    def by_model(self, values: np.ndarray) -> FloatArray:
        return totals(self.model, values, self.models)

    def log_age(self, time: FloatArray | float) -> FloatArray:
        return np.log(time - self.commissioned + HEAD_START)


def incidents_of(device: IntArray, found: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """Defects as incidents: the device, time and size of each."""
    order = np.lexsort((found, device))
    device, found = device[order], found[order]
    first = np.flatnonzero((np.diff(device, prepend=-1) > 0) | (np.diff(found, prepend=-np.inf) > SAME_INCIDENT))
    return device[first], found[first], np.diff(first, append=len(found)).astype(float)
