"""Fits that borrow from like groups, by empirical Bayes.

A group's parameters are its offset, at the usual age of its pool, and ln slope. Both are normal about the pool's. Each
group's likelihood stands in as the normal curve that touches it at the estimate, so the pool's centre can be integrated
out exactly. How far groups differ is integrated over a grid. Both thus add to the error of every fit.
"""

from itertools import product

import numpy as np

from ...groups import FloatArray, IntArray, totals
from ..families import FAMILIES, Family
from ..fits import Fits
from ..likelihood import Likelihood
from ..lives import OK, Lives, all_ok, check, decline
from .maximum_likelihood import wald_of_offset
from .methods import Options, fit

_CONFIDENCE = 0.95
# The prior spreads of ln slope: of a pool about 0, and of a lone group about its pool. Together they make 0.5.
_POOL_SLOPE, _LONE_SLOPE = 0.4, 0.3
# How far groups may differ, in offset and in ln slope, and the lognormal prior on that.
_SPREADS = np.array(list(product(0.7 * 1.3 ** np.arange(-8, 7), _LONE_SLOPE * 1.4 ** np.arange(-5, 4))))
_LOG_PRIOR = -((np.log(_SPREADS / [0.7, _LONE_SLOPE]) / [0.8, 0.6]) ** 2).sum(axis=1) / 2
_TOLERANCE, _MAX_STEPS = 1e-9, 300


def fleet_fits(raw: Lives, pools: IntArray, distribution: str, least: float, below: float) -> tuple[Fits, FloatArray]:
    """Each group's fit and the weight of its own lives in it: pooled if it has from `least` to under `below` failures."""
    fits = fit(raw, Options(distribution, fallback=True), np.full(len(pools), _CONFIDENCE))
    own_weight = np.ones(len(pools))
    wanted = (fits["failures"] >= least) & (fits["failures"] < below)
    if not wanted.any():
        return fits, own_weight
    lives, status = check(raw)
    # Few failures cannot choose a distribution.
    family = FAMILIES.get(distribution, FAMILIES["weibull"])
    valid, size = status == OK, pools.max() + 1
    has_survival = lives.groups.any(lives.exposed)
    for needed in (wanted, lives.failures, has_survival):
        valid &= totals(pools, needed * (status == OK), size)[pools] > 0
    if valid.any():
        pooled, weight = _pooled(lives.take(valid), np.unique(pools[valid], return_inverse=True)[1], family)
        used = pooled.ok & wanted[valid]
        fits.put(np.flatnonzero(valid)[used], pooled.take(used))
        own_weight[np.flatnonzero(valid)[used]] = weight[used]
    if not least:
        fits["method"][:] = "pooled"
    return fits, own_weight


def _pooled(lives: Lives, pools: IntArray, family: Family) -> tuple[Fits, FloatArray]:
    def by_pool(values: np.ndarray) -> FloatArray:
        return totals(pools, lives.groups.sum(lives.count * values), pools.max() + 1)[pools]

    watched = lives.midpoint - lives.entry
    reference = by_pool(watched * lives.midpoint) / by_pool(watched)
    likelihood = Likelihood.of(lives, family, reference)
    crude = family.inverse(np.log(by_pool(lives.failed * 1.0) * reference / by_pool(watched)))
    point, pace = np.stack([-crude, 0 * crude], axis=1), np.ones(len(pools))
    # One group's own steepness must not pass for evidence that groups differ.
    is_lone = totals(pools, lives.failures > 0, pools.max() + 1) < 2
    log_prior = np.where(is_lone[:, None] & (_SPREADS[:, 1] != _LONE_SLOPE), -np.inf, _LOG_PRIOR)
    step = 0 * point
    for iteration in range(1, _MAX_STEPS + 1):  # noqa: B007
        loglik, gradient, information = _touching(likelihood, point, free_slope=family.fixed_slope is None)
        mean, covariance = _posterior(point, gradient, information, pools, log_prior)
        pace = np.where(
            (step * (mean - point)).sum(axis=1) < -(step**2).sum(axis=1) / 2, pace / 2, np.minimum(pace * 1.2, 1)
        )
        step = mean - point
        length = np.abs(step).max(axis=1)
        point = point + step * (pace / np.maximum(length, 1))[:, None]
        if not (length > _TOLERANCE).any():
            break

    offset, slope = point[:, 0], np.exp(point[:, 1])
    free = np.array([1, family.fixed_slope is None])
    covariance = covariance * np.outer(free, free)
    fits = Fits.blank(all_ok(len(pools)))
    fits.update(wald_of_offset(family, offset, slope, reference, covariance))
    fits.update(loglik=loglik, n=lives.units, failures=lives.failures, iterations=np.full(len(pools), float(iteration)))
    fits["distribution"][:], fits["method"][:] = family.name, "pooled"
    decline(fits["status"], ~((length < 1e-6) & np.isfinite(fits["scale"])), "the pooled fit did not settle")
    return fits, np.clip(np.einsum("gij,gji->g", covariance, information) / free.sum(), 0, 1)


def _touching(likelihood: Likelihood, point: FloatArray, free_slope: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each log-likelihood, its gradient and its information, with any upward curvature left out."""
    slope = np.exp(point[:, 1])
    value, by_offset, by_slope, oo, os, ss = np.nan_to_num(
        likelihood.jet(np.array([point[:, 0], slope])), posinf=0, neginf=0
    )
    slope = slope * free_slope
    curvature = np.array([[oo, os * slope], [os * slope, ss * slope**2 + by_slope * slope]]).transpose(2, 0, 1)
    sizes, axes = np.linalg.eigh(-curvature)
    information = (axes * np.maximum(sizes, 0)[:, None, :]) @ axes.transpose(0, 2, 1)
    return value, np.stack([by_offset, by_slope * slope], axis=1), information


def _posterior(
    point: FloatArray, gradient: FloatArray, information: FloatArray, pools: IntArray, log_prior: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each group's mean and covariance. Arrays run over groups or pools, then the grid, then the two parameters."""
    from scipy import sparse

    members = sparse.csr_array((np.ones(len(pools)), (pools, np.arange(len(pools)))))

    def by_pool(values: FloatArray) -> FloatArray:
        return (members @ values.reshape(len(pools), -1)).reshape(-1, *values.shape[1:])

    # A likelihood is exp(pull · θ - θ · information · θ / 2). Given the pool's centre, θ has the covariance `alone`.
    alike = _SPREADS[:, :, None] ** -2 * np.eye(2)
    pull = (gradient + _times(information, point))[:, None]
    alone, log_size = _inverse(information[:, None] + alike)
    drawn, own = alone * _SPREADS[:, None, :] ** -2, _times(alone, pull)
    # What the groups then say of the centre.
    precision = by_pool(_product(information[:, None], drawn)) + np.diag([1e-12, _POOL_SLOPE**-2])
    pool_pull = by_pool(own / _SPREADS**2)
    unsure, pool_log_size = _inverse(precision)
    centre = _times(unsure, pool_pull)
    evidence = by_pool((own * pull).sum(axis=2) - log_size - 2 * np.log(_SPREADS).sum(axis=1))
    evidence = log_prior + (evidence + (centre * pool_pull).sum(axis=2) - pool_log_size) / 2
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    weights = (weights / weights.sum(axis=1, keepdims=True))[pools]

    means = own + _times(drawn, centre[pools])
    mean = np.einsum("gk,gki->gi", weights, means)
    apart = means - mean[:, None]
    within = alone + _product(_product(drawn, unsure[pools]), drawn.swapaxes(2, 3))
    return mean, np.einsum("gk,gkij->gij", weights, within + apart[..., None] * apart[..., None, :])


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return matrices[..., 0] * vectors[..., :1] + matrices[..., 1] * vectors[..., 1:]


def _product(left: FloatArray, right: FloatArray) -> FloatArray:
    return left[..., :1] * right[..., :1, :] + left[..., 1:] * right[..., 1:, :]


def _inverse(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of 2 by 2 matrices, for which LAPACK's overhead would be most of the time. Also the log determinants."""
    size = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return matrices[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]] / size[..., None, None], np.log(size)
