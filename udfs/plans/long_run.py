"""The fleet's level of the times over decades.

The watch list follows the last months closely, which is right for next year. Over decades, one bad year must not set
the level. So the yearly counts are followed by a local level model (Harvey 1989): a random walk, seen through noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..groups import FloatArray, totals

# Standard deviations in ln rate, of a year's step of the walk and of a year's own noise, with their prior weights.
# Half the weight is on no walk at all, since ten years of records can hardly show a slow one.
_WALK = {0.0: 0.5, 0.02: 0.15, 0.05: 0.15, 0.1: 0.1, 0.2: 0.06, 0.4: 0.04}
_NOISE = {0.0: 0.4, 0.05: 0.2, 0.1: 0.2, 0.2: 0.15, 0.4: 0.05}
# The level before any count is seen: within about twofold of the regression's.
_FIRST = 0.35


@dataclass(frozen=True)
class LongRun:
    level: float  # in ln rate
    walk: float  # the variance that each year adds
    noise: float  # the variance of one year, with that of today's level where it moves

    @classmethod
    def of(cls, seen: FloatArray, expected: FloatArray) -> "LongRun":
        """From the monthly incidents."""
        year = np.arange(len(seen))[::-1] // 12
        seen, expected = (totals(year, one, year[0] + 1)[::-1] for one in (seen, expected))
        walk, noise = np.array(list(product(_WALK, _NOISE))).T ** 2
        loglik = np.log(np.prod(list(product(_WALK.values(), _NOISE.values())), axis=1))
        level, variance = np.zeros(len(walk)), np.full(len(walk), _FIRST**2)
        for count, usual in zip(seen[expected > 0], expected[expected > 0], strict=True):
            variance = variance + walk
            # The count's logarithm, as near normal. Its weight rests on both counts, so that it holds when they differ.
            surprise, error = (
                np.log((count + 0.5) / (usual * np.exp(level) + 0.5)),
                2 / (count + usual * np.exp(level) + 1e-9),
            )
            total = variance + noise + error
            loglik -= (np.log(total) + surprise**2 / total) / 2
            level, variance = level + variance / total * surprise, variance * (1 - variance / total)
        weights = np.exp(loglik - loglik.max())
        weights /= weights.sum()
        # Medians, since a small chance of a wild fleet would otherwise widen every year's bounds.
        usual_walk, usual_noise = _median(walk, weights), _median(noise, weights)
        today = weights @ variance * (usual_walk > 0)
        return cls(float(weights @ (level + noise / 2)), usual_walk, float(usual_noise + today))

    def variance(self, year: int) -> float:
        return self.noise + self.walk * year


def _median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), 0.5)])
