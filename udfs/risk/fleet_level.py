"""The level of the times for the whole fleet, with its season."""

import numpy as np

from ..groups import FloatArray
from .levels import Filter, Grid, averaged, posterior_weights

# Last year's ratio of seen to expected starts from this many incidents of each, so that a small fleet's is near 1.
_LAST_YEAR_PRIOR = 10
# The filter's own variance counts as much as this many past errors. A variance from fewer is mostly noise.
_PRIOR_CHECKS = 4
# A seasonal pattern with this standard deviation makes the busiest month some five times the quietest.
_CLEAR_SEASON = 0.6
# The log of a smaller count is mostly chance.
_LEAST_INCIDENTS = 5


class FleetLevel:
    """The level of the whole fleet: the mean of two forecasts, which usually beats both (Bates and Granger 1969).

    One is the filter's, and the other is last year's level. The variance is the filter's, corrected by the errors that
    the same forecast would have made in the fleet's own past.
    """

    def __init__(self, seen: FloatArray, expected: FloatArray) -> None:
        self.seen, self.expected = seen, expected
        self._filter = Filter.run(Grid.of(is_seasonal=True), seen[None], expected[None])
        self._weights = posterior_weights(self._filter.loglik, self._filter.grid.prior)
        self.past = self._filter.levels @ self._weights[0]
        self._logged = np.flatnonzero(expected)

    def ahead(self, exposure: FloatArray) -> tuple[float, float]:
        """The log level over coming months with this exposure each, and its variance."""
        (level, variance), of_year = self._filtered(exposure), self._filtered(np.ones(12))[0]
        errors = self._past_errors(len(exposure))
        checks = len(errors) / len(exposure)  # spans that overlap count as their length allows
        if checks:
            pooled = (_PRIOR_CHECKS * variance + checks * max(errors.mean(), 0)) / (_PRIOR_CHECKS + checks)
            # Small errors may be luck, but enough large ones prove the filter too sure.
            variance = max(pooled, errors.mean()) if checks >= _PRIOR_CHECKS else pooled
        other = level + self._last_year(self._logged[-1]) - of_year
        # Where the season is clear, the same months of last year say more than the whole of it.
        same = len(self.seen) - 12 + np.arange(min(len(exposure), 12))
        if len(exposure) < 12 and same[0] >= self._logged[0] and self.expected[same].all():
            clear = self._weights[0] @ (self._filter.grid.season >= _CLEAR_SEASON**2)
            other += clear * (
                np.log((exposure @ self.seen[same] + 0.5) / (exposure @ self.expected[same] + 0.5)) - other
            )
        return (level + other) / 2, variance

    def _filtered(self, exposure: FloatArray) -> tuple[float, float]:
        """A season may or may not come again, and the two outcomes can lie far apart. So their counts are averaged, not their logs."""
        levels, variances = self._filter.ahead(exposure)
        classes = self._weights * (self._filter.grid.season == np.unique(self._filter.grid.season)[:, None]) + 1e-300
        by_class = (classes * levels).sum(axis=1) / classes.sum(axis=1)
        return np.log(classes.sum(axis=1) @ np.exp(by_class)), averaged(self._weights, levels, variances)[1][0]

    def _last_year(self, month: int) -> float:
        seen, expected = (
            one[max(month - 11, 0) : month + 1].sum() + _LAST_YEAR_PRIOR for one in (self.seen, self.expected)
        )
        return np.log(seen / expected)

    def _past_errors(self, months: int) -> FloatArray:
        """The squared log error of each past forecast of so many months, less what chance alone gives a Poisson count."""
        first, last, errors = self._logged[0], self._logged[-1], []
        for month in range(first + min(11, (last - first) // 2), last - months + 1):
            levels = self._filter.foretold(month, max(months, 12), self._weights[0])
            span = slice(month + 1, month + 1 + months)
            forecast = (
                self.expected[span]
                @ levels[:months]
                * np.exp((self._last_year(month) - np.log(levels[:12].mean())) / 2)
            )
            if forecast >= _LEAST_INCIDENTS:
                errors.append(np.log((self.seen[span].sum() + 0.5) / (forecast + 0.5)) ** 2 - 1 / forecast)
        return np.array(errors)
