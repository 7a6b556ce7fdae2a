"""Independent parts in series: the cumulative hazards add."""

import numpy as np

from ...groups import FloatArray, Groups
from .distributions import Distributions, bisect

# Integration panels end where a part's ln H takes these values, and at these steps in ln t below its scale.
_LEVELS = np.concatenate([[-36, -24, -16, -10, -6, -4, -2, -1, 0], np.arange(1, 6.6, 0.5)])
_BELOW_SCALE = np.array([1.0, 3, 7, 13, 23, 37])
_POSITIONS, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_CHUNK = 1 << 21


def series_b_life(groups: Groups, parts: Distributions, share: FloatArray) -> FloatArray:
    """The age by which the share has failed. No part has then passed the whole hazard, and one has its share of it."""
    hazard = -np.log1p(-share)
    high = groups.min(parts.age_at(np.log(groups.spread(hazard))))
    low = groups.min(parts.age_at(np.log(groups.spread(hazard / groups.sizes))))
    log_age = bisect(
        lambda log_age: groups.sum(parts.cumulative_hazard(groups.spread(np.exp(log_age)))) >= hazard,
        np.log(np.maximum(low, 1e-300)),
        np.log(high),
        steps=64,
    )
    failed_at_once = groups.sum(parts.cumulative_hazard(np.zeros(groups.rows))) > hazard
    age = np.where(failed_at_once, 0.0, np.where(low == high, high, np.exp(log_age)))
    return np.where(groups.sizes > 0, age, np.nan)


def series_mean(groups: Groups, parts: Distributions) -> FloatArray:
    """∫ Π R dt, by Gauss-Legendre panels in ln t that follow every part's own shape."""
    mean = np.full(len(groups), np.nan)
    complete = (groups.sizes > 0) & ~groups.any(~parts.known)
    for size in np.unique(groups.sizes[complete]):
        members = np.flatnonzero(complete & (groups.sizes == size))
        nodes = len(members) * size * (len(_LEVELS) + len(_BELOW_SCALE)) * len(_POSITIONS)
        for chunk in np.array_split(members, min(len(members), nodes // _CHUNK + 1)):
            mean[chunk] = _integrate(parts[groups.starts[chunk, None] + np.arange(size), None])
    return mean


def _integrate(parts: Distributions) -> FloatArray:
    """`parts` has the shape (systems, parts, 1)."""
    systems, size, _ = parts.slope.shape
    landmarks = np.log(parts.age_at(_LEVELS))
    end = np.minimum(landmarks[:, :, -1].min(axis=1, keepdims=True), 709)
    edges = np.concatenate([landmarks, np.log(parts.scale) - _BELOW_SCALE], axis=2).reshape(systems, -1)
    edges = np.sort(np.clip(edges, -700, end), axis=1)
    half = np.diff(edges, axis=1)[:, :, None] / 2
    log_age = (edges[:, :-1, None] + half * (_POSITIONS + 1)).reshape(systems, -1)
    age = np.exp(log_age)
    for part in range(size):
        log_age -= parts[:, part].cumulative_hazard(age)
    return np.exp(edges[:, 0]) + (np.exp(log_age) * (half * _WEIGHTS).reshape(systems, -1)).sum(axis=1)
