"""The Weibull of three parameters: the location is searched, with the other two at their best.

For a shape under 1 the likelihood rises without end as the location nears the first failure, so the estimate is the
highest peak short of that.
"""

import numpy as np

from ...groups import FloatArray
from ..families import WEIBULL
from ..fits import Fits
from ..lives import Lives, decline
from .maximum_likelihood import maximum_likelihood, wald

# The logarithm of how far the location lies before the first failure, in spans of the failures.
_GRID = np.log(10) * np.arange(-6, 3.1, 0.2)
_GOLDEN, _STEPS, _NUDGE = (np.sqrt(5) - 1) / 2, 30, 0.01


def with_threshold(lives: Lives, confidence: FloatArray) -> Fits:
    groups = lives.groups
    first = groups.min(lives.upper)
    span = np.maximum(groups.max(np.where(lives.failed, lives.upper, 0)) - first, 1e-3 * first)

    def at(gap: FloatArray | float) -> Fits:
        location = first - span * np.exp(gap)
        shift = groups.spread(location)
        # An age of 0 means from the very start, wherever that lies.
        lower, entry = (np.where(age > 0, np.maximum(age - shift, 0), 0) for age in (lives.lower, lives.entry))
        fits = maximum_likelihood(
            Lives(groups, lower, lives.upper - shift, entry, lives.count), WEIBULL, confidence, None, False, False
        )
        fits["location"] = location
        return fits

    heights = np.array([at(gap)["loglik"] for gap in _GRID])
    rises = np.diff(heights, axis=0)
    noise = 1e-11 * np.abs(heights[1:-1])
    peaks = np.where((rises[:-1] > noise) & (rises[1:] < noise), heights[1:-1], -np.inf)
    low, high = _GRID[peaks.argmax(axis=0)], _GRID[peaks.argmax(axis=0) + 2]
    inner = low + _GOLDEN * (high - low)
    height = at(inner)["loglik"]
    for _ in range(_STEPS):
        rival = low + high - inner
        better = (reached := at(rival)["loglik"]) > height
        inner, loser, height = (
            np.where(better, rival, inner),
            np.where(better, inner, rival),
            np.where(better, reached, height),
        )
        low, high = np.where(loser < inner, loser, low), np.where(loser < inner, high, loser)

    fits, before, after = at(inner), at(inner - _NUDGE), at(inner + _NUDGE)
    bend = 2 * fits["loglik"] - before["loglik"] - after["loglik"]
    # How far each logarithm moves with a standard error of the location, which adds to its own.
    shape, scale = (np.log(after[name] / before[name]) / 2 / np.sqrt(bend) for name in ("shape", "scale"))
    errors = np.hypot(fits["shape_se"] / fits["shape"], shape), np.hypot(fits["scale_se"] / fits["scale"], scale)
    covariance = fits["log_covariance"] + shape * scale
    fits.update(
        wald(WEIBULL, fits["shape"], fits["scale"], *errors, covariance, confidence),
        location=fits["location"],
        aic=fits["aic"] + 2,
    )
    fits["status"] = (
        maximum_likelihood(lives, WEIBULL, confidence, None, False, False)["status"]
        if not fits.ok.all()
        else fits["status"]
    )
    fits["status"][np.isfinite(fits["loglik"])] = "ok"
    lost = ~(np.isfinite(peaks).any(axis=0) & (bend > 0))
    reason = "the likelihood has no interior maximum: it rises as the location"
    decline(fits["status"], lost & (rises[0] < -noise[0]), f"{reason} nears the first failure")
    decline(fits["status"], lost & (np.nansum(rises, axis=0) > 0), f"{reason} falls without end")
    decline(fits["status"], lost, "the likelihood has no interior maximum: these lives do not fix a location")
    fits.withhold_declined()
    return fits
