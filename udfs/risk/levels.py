"""Good and bad times: how far defects have run above or below the regression, and how long that will last.

The logarithm of that level has three parts: a drift, which stays; a spell, which fades; and each quarter's own shock.
West and Harrison's filter for Poisson counts follows them, on a grid of temperaments that give each part a size.
Each temperament counts by how well it foretold each quarter from those before.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..groups import BoolArray, FloatArray

QUARTER = 0.25
# Standard deviations: of a quarter's drift, of the spell, and of the shock.
_DRIFT, _SPELL, _SHOCK = np.array(list(product((0.01, 0.05, 0.12, 0.25, 0.5), (0.02, 0.2, 0.45), (0.02, 0.2, 0.45)))).T
# How much of a spell is left after a quarter.
_MEMORY = 0.65
# Before the fleet's own series have been heard, this many imagined ones are spread evenly over the grid.
_PRIOR_SERIES = 3


@dataclass(frozen=True)
class State:
    """What is known of the drift and the spell, for each series and temperament."""

    drift: FloatArray
    spell: FloatArray
    drift_variance: FloatArray
    spell_variance: FloatArray
    covariance: FloatArray

    @property
    def variance(self) -> FloatArray:
        """Of a quarter's log level."""
        return self.drift_variance + 2 * self.covariance + self.spell_variance + _SHOCK**2

    def next(self, watched: BoolArray | bool = True) -> "State":
        """A quarter later. There is no drift before a model's first device is watched."""
        spell_variance = _SPELL**2 + _MEMORY**2 * (self.spell_variance - _SPELL**2)
        drift_variance = self.drift_variance + watched * _DRIFT**2
        return State(self.drift, _MEMORY * self.spell, drift_variance, spell_variance, _MEMORY * self.covariance)

    def told(self, surprise: FloatArray, share: FloatArray) -> "State":
        """After a quarter has moved its own log level by `surprise`, and removed a share of its variance."""
        variance = self.variance
        of_drift, of_spell = self.drift_variance + self.covariance, self.spell_variance + self.covariance
        return State(
            self.drift + of_drift * surprise / variance,
            self.spell + of_spell * surprise / variance,
            self.drift_variance - of_drift**2 * share / variance,
            self.spell_variance - of_spell**2 * share / variance,
            self.covariance - of_drift * of_spell * share / variance,
        )

    def ahead(self, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log of the mean level over coming quarters, each with its share of the whole, and that log's variance."""
        state, later = self, np.cumsum(shares[::-1])[::-1]
        level = np.zeros_like(self.drift)
        for share in shares:
            state = state.next()
            # The drift to come is taken to leave the mean where it is.
            variance = state.variance - state.drift_variance + self.drift_variance
            level += share * np.exp(state.drift + state.spell) * (1 + variance / 2)
        # What a step of the spell in each quarter adds to the whole, as `later` is for a step of the drift.
        fading = np.convolve(shares[::-1], _MEMORY ** np.arange(len(shares)))[: len(shares)][::-1]
        kept = _MEMORY * fading[0]
        known = self.drift_variance + 2 * kept * self.covariance + kept**2 * self.spell_variance
        unknown = (
            _DRIFT**2 * (later @ later)
            + _SPELL**2 * (1 - _MEMORY**2) * (fading @ fading)
            + _SHOCK**2 * (shares @ shares)
        )
        return np.log(level), known + unknown


def follow(seen: FloatArray, expected: FloatArray) -> tuple[State, FloatArray, FloatArray]:
    """Filter series of quarters, one a row. Gives the last state, the log-likelihood, and each quarter's level."""
    from scipy.special import gammaln

    evidence = zero = np.zeros((len(seen), len(_DRIFT)))
    state, levels = State(zero, zero, zero + 4 * _DRIFT**2, zero + _SPELL**2, zero), []
    for count, usual in zip(seen.T[:, :, None], expected.T[:, :, None], strict=True):
        state = state.next(usual > 0)
        # The gamma distribution whose logarithm has nearly this mean and precision.
        precision = 1 / state.variance
        shape, rate = precision + 0.5, precision * np.exp(-state.drift - state.spell)
        odds = np.maximum(usual, 1e-12) / rate
        diluted = np.log1p(odds)
        evidence = evidence + gammaln(shape + count) - gammaln(shape) - (shape + count) * diluted + count * np.log(odds)
        levels.append((shape + count) / (rate + usual))
        state = state.told(np.log1p(count / precision) - diluted, count / (precision + count))
    return state, evidence, np.array(levels)


def credence(evidence: FloatArray) -> FloatArray:
    """Each series' posterior over the grid, or over several copies of it side by side. The series share their prior."""
    prior = first = np.full(evidence.shape[1], 1 / evidence.shape[1])
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    for _ in range(10):
        posterior = prior * likelihood
        posterior /= posterior.sum(axis=1, keepdims=True)
        # Each series hears only the others, or a lone one would count twice.
        prior = posterior.sum(axis=0) - posterior + _PRIOR_SERIES * first
    return posterior


def averaged(weights: FloatArray, log_level: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Over the grid, whose disagreement adds to the variance."""
    mean = (weights * log_level).sum(axis=1)
    return mean, (weights * (variance + (log_level - mean[:, None]) ** 2)).sum(axis=1)


def seasons(seen: FloatArray, expected: FloatArray) -> FloatArray:
    """A factor for each of the four coming quarters, drawn toward 1 as far as the years disagree."""
    years = len(seen) // 4
    ratios = np.log((seen + 0.5) / (expected + 0.5))[len(seen) - 4 * years :].reshape(years, 4)
    if years < 3:
        return np.ones(4)
    ratios -= ratios.mean(axis=1, keepdims=True)
    pattern = ratios.mean(axis=0)
    signal, noise = years * pattern @ pattern, ((ratios - pattern) ** 2).sum() / (years - 1)
    factors = np.exp(pattern * (1 - noise / signal if signal > noise else 0))
    return factors / factors.mean()
