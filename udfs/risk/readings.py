"""Dated columns: what a device's latest reading says of its rate, beyond the regression and its own record.

A reading will itself change, so it says less of next year than of next week. Its effect is therefore estimated anew for
each of several lags: that of the reading as it stood a lag before each moment (landmarking, van Houwelingen 2007).
Each fit is a Poisson regression with the same gamma frailty as regression.py, whose rates are its offset.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from .. import arrow
from ..groups import FloatArray, Groups, IntArray, totals
from ..messages import message
from .factors import step_name
from .history import MONTH, History, log_age
from .regression import Rates, next_frailty_shape

# Where each band of the time ahead ends, in years, and the lag that stands for it. The last band has no end.
_BANDS = np.array([1, 3, 6, 12, np.inf]) * MONTH
_LAGS = np.array([0.25, 2, 4.5, 9, 18]) * MONTH
# The prior standard deviation of an effect on ln rate is estimated for each column, from this first guess.
_GUESS = 0.3
# A grade has a few levels. Rarer ones than these count as no reading.
_MOST_LEVELS = 30
# As for the ledger's numbers: one slip must not head the list.
_FURTHEST = 6


@dataclass(frozen=True)
class Series:
    """One column's readings, in order of device and time. Each counts from the time `known` on."""

    name: str
    device: IntArray
    known: FloatArray
    texts: pa.Array
    dates: pa.Array
    is_number: bool

    @cached_property
    def design(self) -> tuple[FloatArray, list[str], FloatArray]:
        """A row of features for each reading, their labels, and the step that each label names. No reading is all zeros."""
        features = list(self._number_features() if self.is_number else self._levels())
        if not features:
            return np.zeros((len(self.device), 0)), [], np.zeros(0)
        columns, labels, steps = zip(*features, strict=True)
        return np.column_stack(columns).astype(float), list(labels), np.array(steps)

    def latest(self, device: IntArray, time: FloatArray | float) -> IntArray:
        """The reading of each device that counts just after a time, or -1."""
        if not len(self.device):
            return np.full(len(device), -1)
        # Complex numbers sort by their real part and then by the other.
        place = np.searchsorted(self.device + 1j * self.known, device + 1j * (time + 1e-9), "right") - 1
        return np.where((place >= 0) & (self.device[place] == device), place, -1)

    def _levels(self) -> Iterator[tuple[np.ndarray, str, float]]:
        values, codes = arrow.sorted_codes(self.texts)
        for code in np.sort(np.argsort(-np.bincount(codes), kind="stable")[:_MOST_LEVELS]):
            yield codes == code, values[code].as_py(), 1.0

    def _number_features(self) -> Iterator[tuple[np.ndarray, str, float]]:
        """Its logarithm, a further slope among the highest quarter, and its rise since the reading before."""
        numbers = arrow.floats(self.texts.cast(pa.float64()))
        is_linear = numbers.min(initial=0) < 0
        used = is_linear | (numbers > 0)
        if not used.all():
            yield ~used, "0", 1.0
        if not used.any():
            return
        step = step_name(is_linear)
        scaled = numbers if is_linear else np.log2(np.where(used, numbers, numbers[used].min() / 2))
        yield used, message("a usual reading"), 1.0
        if (spread := scaled[used].std()) > 1e-9:
            score = np.clip((scaled - scaled[used].mean()) / spread, -_FURTHEST, _FURTHEST)
            knee = np.quantile(numbers[used], 0.75, method="lower")
            yield score * used, step, 1 / spread
            yield (
                np.maximum(score - score[numbers == knee][0], 0) * used,
                message("{told} above {n}, in addition", told=step, n=f"{knee:g}"),
                1 / spread,
            )
            follows = np.diff(self.device, prepend=-1) == 0
            yield (
                np.maximum(np.diff(score, prepend=0), 0) * follows,
                message("{told} since the reading before", told=step),
                1 / spread,
            )


@dataclass(frozen=True)
class Effects:
    """The fit at one lag."""

    coefficients: FloatArray  # of all columns' features
    variances: FloatArray
    # For each device: the factor of each column as it stands today, and what the readings add to its expected past.
    factors: FloatArray
    past: FloatArray
    shape: float


def band_shares(years: float) -> FloatArray:
    return np.diff(np.minimum(_BANDS, years), prepend=0) / years


def fit_lags(history: History, rates: Rates, shape: float, columns: list[Series]) -> list[Effects]:
    """One for each band. A lag that would leave under half of the log to learn from takes the fit before it."""
    found = list[Effects]()
    for lag in _LAGS:
        found.append(found[-1] if found and lag > history.span / 2 else _fit(history, rates, shape, columns, lag))
    return found


def _spells(history: History, columns: list[Series], lag: float) -> tuple[Groups, FloatArray, FloatArray]:
    """Each device's watch, cut wherever one of its readings begins to count: their starts and ends."""
    device = np.concatenate([np.arange(len(history.model)), *(column.device for column in columns)])
    start = np.concatenate([history.start, *(column.known + lag for column in columns)])
    is_inside = (start > history.start[device]) & (start < history.end[device])
    is_inside[: len(history.model)] = True
    cuts = np.unique(device[is_inside] + 1j * start[is_inside])
    spells, start = Groups(np.bincount(cuts.real.astype(np.intp))), cuts.imag
    end = np.roll(start, -1)
    end[spells.starts + spells.sizes - 1] = history.end
    return spells, start, end


def _features(columns: list[Series], device: IntArray, time: FloatArray | float) -> list[FloatArray]:
    return [
        np.vstack([column.design[0], np.zeros(len(column.design[1]))])[column.latest(device, time)]
        for column in columns
    ]


def _fit(history: History, rates: Rates, shape: float, columns: list[Series], lag: float) -> Effects:
    spells, start, end = _spells(history, columns, lag)
    born, seen = history.commissioned[spells.ids], history.incidents
    usual = rates.of(spells.ids).between(log_age(start, born), log_age(end, born))
    x = np.hstack([np.ones((spells.rows, 1)), *_features(columns, spells.ids, start - lag)])
    at_incidents = np.concatenate(
        [[seen.sum()], *(one.sum(axis=0) for one in _features(columns, history.device, history.found - lag))]
    )
    owner = np.repeat(np.arange(len(columns) + 1), [1, *(len(column.design[1]) for column in columns)])
    coefficients, variances = np.zeros(x.shape[1]), np.array([1.0, *[_GUESS**2] * len(columns)])
    for _ in range(100):
        each = usual * np.exp(x @ coefficients)
        expected = spells.sum(each)
        frailty = (shape + seen) / (shape + expected)
        weighted, by_device = (
            x * (each * frailty[spells.ids])[:, None],
            np.add.reduceat(x * each[:, None], spells.starts),
        )
        information = weighted.T @ x - (by_device * (frailty / (shape + expected))[:, None]).T @ by_device
        precisions = 1 / variances[owner]
        covariance = np.linalg.inv(information + np.diag(precisions))
        step = covariance @ (at_incidents - weighted.sum(axis=0) - precisions * coefficients)
        # No spell's rate moves more than e² times in a step.
        coefficients = coefficients + step / max(1, np.abs(x @ step).max() / 2)
        squares, measured = (
            totals(owner, one, len(variances)) for one in (coefficients**2, 1 - precisions * np.diag(covariance))
        )
        variances[1:] = ((squares + _GUESS**2) / (measured + 1))[1:]
        shape = next_frailty_shape(shape, seen, expected)
        if np.abs(step).max() < 2e-3:
            break
    today = _features(columns, np.arange(len(seen)), 0.0)
    factors = np.exp([features @ coefficients[owner == place] for place, features in enumerate(today, 1)])
    past = spells.sum(usual * np.exp(x @ coefficients)) / np.maximum(spells.sum(usual), 1e-300)
    return Effects(coefficients[1:], np.diag(covariance)[1:], factors, past, shape)
