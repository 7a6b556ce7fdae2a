"""Incidents as a Poisson process whose rate is a power of age, with a gamma factor of mean 1 for each device.

    ln rate = the fleet's level + its power * ln age + the model's departures from both + the columns' effects

With the device's factor integrated out, n incidents where Λ were expected contribute

    Σ ln rate at each incident + ln Γ(k + n) - ln Γ(k) + k ln k - (k + n) ln(k + Λ),

which is concave in the coefficients. Each has a normal prior. For the models and the columns, its spread is
learnt from the fleet by MacKay's fixed point, so a small group is drawn in as far as groups prove to be alike.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..groups import FloatArray
from .history import HEAD_START, History
from .terms import Information, Term

# The spread of priors: of the fleet's power of age, and first guesses at how far models differ in level and power.
_POWER, _MODEL_LEVEL, _MODEL_POWER = 0.75, 0.7, 0.3
_LOOSE = 1.5
# Defects that all share one age would drive a power, and so its learnt spread, on without end.
_WIDEST, _WIDEST_POWER = 4.0, 1.5
# A first guess counts as much as this many well-measured groups.
_GUESS_WEIGHT = 1.0
# ln k is normal with this mean and spread.
_LIKENESS = (np.log(2), 1.5)
# With a k near 0 every device would weigh the same however briefly it was watched, and a few would set the coefficients.
_LEAST_LIKENESS = 0.25
_TOLERANCE, _MAX_STEPS = 2e-3, 60


@dataclass(frozen=True)
class Rates:
    """Each device's rate, before its own record is considered: exp(level + power * log age)."""

    level: FloatArray
    power: FloatArray

    def between(self, first: FloatArray, last: FloatArray) -> FloatArray:
        """The incidents expected from one log age to another."""
        growth = self.power + 1
        growth[growth == 0] = 1e-100
        return np.exp(self.level + growth * first) * np.expm1(growth * (last - first)) / growth

    def log_age_moments(self, first: FloatArray, last: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of those incidents' log ages."""
        half = (last - first) / 2
        tilt = (self.power + 1) * half
        tilt[np.abs(tilt) < 1e-4] = 1e-4
        cotangent, inverse = 1 / np.tanh(tilt), 1 / tilt
        return first + half * (1 + cotangent - inverse), half**2 * (1 + inverse**2 - cotangent**2)


class Regression:
    """Coefficients are in one vector: the fleet's level and power, the columns', then the models' levels and powers."""

    def __init__(self, history: History, columns: Sequence[Term]) -> None:
        self.history, self.columns = history, columns
        self._first, self._last = history.log_age(history.start), history.log_age(history.end)
        years = history.end - history.start + 1e-9
        middle = history.log_age((history.start + history.end) / 2)
        # Powers turn about the usual age, the fleet's or the model's, so that they leave the levels alone.
        self._centre = float(years @ middle / years.sum())
        self._model_centres = history.by_model(years * middle) / history.by_model(years)
        ages = np.log(history.found - history.commissioned[history.device] + HEAD_START)
        self._incident_ages = np.bincount(history.device, ages, len(years))

        terms = [term for part in self._terms(middle) for term in part]
        self._sizes = np.array([term.size for term in terms])
        self._guesses = np.array([term.spread for term in terms])
        self._learnt = np.array([term.learnt for term in terms])
        self.spreads, self._widest = self._guesses.copy(), np.append(np.full(len(terms) - 1, _WIDEST), _WIDEST_POWER)
        self.coefficients = np.zeros(self._sizes.sum())
        self._crude = np.log(len(history.found) / years.sum())
        self.likeness = float(np.exp(_LIKENESS[0]))  # k
        self._least_likeness = _LEAST_LIKENESS
        self.information: Information

    def fit(self, checkpoint: Callable[[], None]) -> "Regression":
        rates = self.rates()
        expected = rates.between(self._first, self._last)
        for _ in range(_MAX_STEPS):
            checkpoint()
            gradient, information = self._derivatives(rates, expected)
            step = self._step(gradient, information)
            before, start, likeness = self._log_posterior(rates, expected), self.coefficients, self.likeness
            for share in 0.5 ** np.arange(30):
                self.coefficients = start + share * step
                rates = self.rates()
                expected = rates.between(self._first, self._last)
                if self._log_posterior(rates, expected) >= before - 1e-12 * abs(before):
                    break
            self.likeness = _next_likeness(likeness, self.history.incidents, expected)
            if max(np.abs(step).max(), abs(np.log(self.likeness / likeness)) / 5) < _TOLERANCE:
                break
        return self

    def loosened(self) -> "Regression":
        """To be fitted again for bounds that hold: with the columns' effects hardly drawn in, and k as it is."""
        loose = copy(self)
        chosen = self._learnt & (np.arange(len(self._learnt)) < len(self._learnt) - 2)
        loose.spreads, loose._learnt = np.where(chosen, _LOOSE, self.spreads), self._learnt & ~chosen
        loose._least_likeness = 0
        return loose

    def usual(self) -> FloatArray:
        """The incidents that each device's watch should have had."""
        return self.rates().between(self._first, self._last)

    def parts(self, vector: np.ndarray) -> list[np.ndarray]:
        """By term."""
        return np.split(vector, np.cumsum(self._sizes)[:-1])

    def rates(self) -> Rates:
        level, power, *columns, levels, powers = self.parts(self.coefficients)
        of_model = self._crude + level - power * self._centre + levels - powers * self._model_centres
        of_device = of_model[self.history.model]
        for term, coefficients in zip(self.columns, columns, strict=True):
            of_device += term.effect(coefficients)
        return Rates(of_device, (power + powers)[self.history.model])

    def errors(self, expected: FloatArray, log_age: FloatArray) -> tuple[FloatArray, float]:
        """The variance that the fit's error gives to each model's total of incidents at these ages, and to the fleet's."""
        shared, own = self._terms(log_age)
        by_shared = np.hstack([own[0].across(term, term.scaled(expected)) for term in shared])
        return self.information.errors(by_shared, np.array([term.total(expected) for term in own]).T)

    def _terms(self, log_age: FloatArray) -> tuple[list[Term], list[Term]]:
        model = Term(self.history.models, self.history.model, spread=_MODEL_LEVEL, learnt=True)
        return (
            [Term(spread=10), Term(values=log_age - self._centre, spread=_POWER), *self.columns],
            [model, replace(model, values=log_age - self._model_centres[model.codes], spread=_MODEL_POWER)],
        )

    def _precisions(self) -> FloatArray:
        return np.repeat(self.spreads**-2, self._sizes)

    def _log_posterior(self, rates: Rates, expected: FloatArray) -> float:
        seen, k = self.history.incidents, max(self.likeness, self._least_likeness)
        likelihood = seen @ rates.level + self._incident_ages @ rates.power - (k + seen) @ np.log1p(expected / k)
        return likelihood - self._precisions() @ self.coefficients**2 / 2

    def _derivatives(self, rates: Rates, expected: FloatArray) -> tuple[FloatArray, Information]:
        """Of the log-likelihood."""
        seen, k = self.history.incidents, max(self.likeness, self._least_likeness)
        mean, variance = rates.log_age_moments(self._first, self._last)
        shared, own = self._terms(mean)
        trust = k / (k + expected)
        fitted = expected * trust * (1 + seen / k)
        surplus = seen - fitted
        gradient = [term.total(surplus) for term in (*shared, *own)]
        information = Information.of(shared, own, fitted * trust)
        # A power also answers to when in its watch each device had its incidents.
        timing, curvature = (
            self.history.by_model(one) for one in (self._incident_ages - seen * mean, fitted * variance)
        )
        gradient[1] += timing.sum()
        gradient[-1] += timing
        information.shared[1, 1] += curvature.sum()
        information.between[:, 1, 1] += curvature
        information.own[:, 1, 1] += curvature
        return np.concatenate(gradient), information

    def _step(self, gradient: FloatArray, information: Information) -> FloatArray:
        """Newton's step. The spreads are learnt on its quadratic model, which takes no pass over the devices."""
        for is_last in (False, False, False, True):
            self.information = information.plus_diagonal(precisions := self._precisions())
            step = self.information.solve(gradient - precisions * self.coefficients)
            if not is_last:
                reached = self.coefficients + step / max(1, np.abs(step).max() / 2)  # a long step overshoots
                squares = np.array([part @ part for part in self.parts(reached)])
                measured = np.array([part.sum() for part in self.parts(1 - precisions * self.information.variances())])
                learnt = np.sqrt((squares + _GUESS_WEIGHT * self._guesses**2) / (measured + _GUESS_WEIGHT))
                self.spreads = np.where(self._learnt, np.minimum(learnt, self._widest), self.spreads)
        return step


def _next_likeness(k: float, seen: FloatArray, expected: FloatArray) -> float:
    """A Newton step in ln k."""
    # Γ(k + n) / Γ(k) has a factor k + j for each j below n.
    more_than = np.cumsum(np.bincount(seen.astype(np.intp))[::-1])[::-1][1:]
    factors = k / (k + np.arange(len(more_than)))
    share = expected / (k + expected)
    first = more_than @ (factors - 1) + (k + seen) @ share - (logs := k * np.log1p(expected / k).sum())
    second = more_than @ (factors * (1 - factors)) + 2 * k * share.sum() - logs - (k + seen) @ (share * (1 - share))
    centre, spread = _LIKENESS
    first, second = first - (np.log(k) - centre) / spread**2, second - 1 / spread**2
    return float(k * np.exp(np.clip(first / abs(second), -1, 1)))
