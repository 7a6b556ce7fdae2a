"""The defects to come: the regression, times each device's own factor, times the level of the times."""

from dataclasses import dataclass

import numpy as np

from ..groups import FloatArray
from . import levels
from .history import History
from .levels import QUARTER
from .regression import Rates, Regression

_MOST_QUARTERS = 40
# In the fleet's level, no model counts for more than about this many incidents a quarter.
_LOUDEST = 10.0
# The prior spread of how much a year of ageing adds to ln rate. It doubts a doubling in a year, but not a fall.
_GROWTH = 0.3
# A model's recent incidents, in size, are averaged with this many of the fleet's.
_USUAL_INCIDENTS = 20
# An incident this soon before retirement ended the device's service.
_FATAL = 7 / 365.25


@dataclass(frozen=True)
class Outlook:
    # For each device. `record` is the factor that its own record has earned it.
    record: FloatArray
    expected: FloatArray
    probability: FloatArray
    # The squared relative error of each model's total and of the fleet's, beyond that of a Poisson count.
    error: FloatArray
    fleet_error: float


def look_ahead(regression: Regression, horizon: float) -> Outlook:
    history, rates = regression.history, regression.rates()
    certainty = regression.frailty_shape + history.incidents
    record = certainty / (regression.frailty_shape + regression.usual())
    coming, model_swing, fleet_swing = _coming_rates(history, Rates(rates.level + np.log(record), rates.power), horizon)
    now, then = history.log_age(0), history.log_age(horizon)
    incidents = coming.between(now, then) * history.in_service * history.thinned

    def chance_of_any(share: FloatArray | float) -> FloatArray:
        return -np.expm1(-certainty * np.log1p(share * incidents / certainty))

    # Where incidents end a device's service, it has them only until the first that does.
    fatal = _fatal_share(history)[history.model]
    sizes = _sizes(history)
    expected = chance_of_any(fatal) / fatal * sizes[history.model]

    totals = history.by_model(incidents) + 1e-100
    fit_errors, fleet_fit_error = regression.errors(incidents, (now + then) / 2)
    apart = history.by_model(incidents**2 / certainty) + totals**2 * np.expm1(model_swing) * np.exp(fleet_swing)
    apart += totals * (history.size @ history.size / history.size.sum() - 1) / sizes
    return Outlook(
        record * history.thinned,
        expected,
        chance_of_any(1.0),
        (apart + fit_errors) / totals**2 + np.expm1(fleet_swing),
        (apart.sum() + fleet_fit_error) / totals.sum() ** 2 + np.expm1(fleet_swing),
    )


def _coming_rates(history: History, rates: Rates, horizon: float) -> tuple[Rates, FloatArray, float]:
    """Also the variances of the log levels: each model's own, and the one that the whole fleet shares."""
    seen, expected, aged = _quarters(history, rates)
    voice = 1 / (1 + expected.max(axis=1) / _LOUDEST)
    season = levels.seasons(voice @ seen, voice @ expected)
    expected *= season[np.arange(-seen.shape[1], 0) % 4]
    quarters = np.arange(np.ceil(horizon / QUARTER))
    shares = np.minimum(horizon / QUARTER - quarters, 1) * np.resize(season, len(quarters))
    in_season, shares = shares.sum() * QUARTER / horizon, shares / shares.sum()

    fleet, evidence, past = levels.follow((voice @ seen)[None], (voice @ expected)[None])
    weights = levels.credence(evidence)
    (fleet_level,), (fleet_swing,) = levels.averaged(weights, *fleet.ahead(shares))
    expected *= past[:, 0] @ weights[0]

    now = history.log_age(0)
    present = np.exp(rates.level + rates.power * now) * history.in_service
    growth = history.by_model(present * rates.power * (history.log_age(1) - now)) / (history.by_model(present) + 1e-300)
    model_level, model_swing, ageing = _model_levels(seen, expected, aged, growth, shares)
    power = rates.power * ageing[history.model]
    level = rates.level + (rates.power - power) * now + (model_level + fleet_level + np.log(in_season))[history.model]
    return Rates(level, power), model_swing, fleet_swing


def _fatal_share(history: History) -> FloatArray:
    device, model = history.device, history.model[history.device]
    fatal = ~history.in_service[device] & (history.end[device] - history.found < _FATAL)
    borrowed = (fatal.sum() + 1e-9) / (len(fatal) + 1)
    return (np.bincount(model, fatal, history.models) + borrowed) / (history.by_model(history.incidents) + 1)


def _sizes(history: History) -> FloatArray:
    """Each model's defects to an incident. An incident's weight halves in half a year."""
    model, weight = history.model[history.device], 4**history.found
    defects, incidents = (np.bincount(model, weight * one, history.models) for one in (history.size, 1))
    return (defects + _USUAL_INCIDENTS * history.size.mean()) / (incidents + _USUAL_INCIDENTS)


def _quarters(history: History, rates: Rates) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each model and recent quarter: incidents seen, those expected, and how much ageing raised ln rate."""
    count = int(np.clip(np.ceil(-history.start.min() / QUARTER), 1, _MOST_QUARTERS))
    seen, expected, aged = np.zeros((3, history.models, count))
    quarter = count - 1 - np.floor(-history.found / QUARTER).astype(np.intp)
    np.add.at(seen, (history.model[history.device[quarter >= 0]], quarter[quarter >= 0]), 1)
    first = history.log_age(np.clip(-count * QUARTER, history.start, history.end))
    for position in range(count):
        last = history.log_age(np.clip((position + 1 - count) * QUARTER, history.start, history.end))
        each = rates.between(first, last)
        expected[:, position], aged[:, position] = history.by_model(each), history.by_model(each * (last - first))
        first = last
    powers = np.zeros(history.models)
    powers[history.model] = rates.power
    return seen, expected, powers[:, None] * aged / np.maximum(expected, 1e-300)


def _model_levels(
    seen: FloatArray, expected: FloatArray, aged: FloatArray, growth: FloatArray, shares: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each model's coming log level, its variance, and the share of its power of age that is to be carried forward.

    Devices of one vintage age together, so a bad spell can pass for ageing, which would then be projected without end.
    So each series is also followed as if time had added nothing, and each account counts by how well it does.
    """
    since = np.cumsum(aged[:, ::-1], axis=1)[:, ::-1] - aged / 2
    ageless = expected * np.exp(np.clip(since, -50, 50))
    rescaled = (expected.sum(axis=1) + 1e-300) / (ageless.sum(axis=1) + 1e-300)
    accounts, evidence, _ = zip(
        *(levels.follow(seen, one) for one in (expected, ageless * rescaled[:, None])), strict=True
    )
    weights = levels.credence(
        np.hstack([evidence[0] - (np.maximum(growth, 0)[:, None] / _GROWTH) ** 2 / 2, evidence[1]])
    )
    (level, variance), (other_level, other_variance) = (account.ahead(shares) for account in accounts)
    both = np.hstack([level, other_level + np.log(rescaled)[:, None]]), np.hstack([variance, other_variance])
    return *levels.averaged(weights, *both), weights[:, : level.shape[1]].sum(axis=1)
