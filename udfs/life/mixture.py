"""Mixtures of Weibull lives. EM finds a hill from each of several starts, and Newton's method finishes the climb.

The parameters are each part's offset and ln slope, then the log odds of each part's share against the last's. With one
Weibull, the last part is the units that never fail. An entry counts as a survivor of negative weight.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..groups import BoolArray, FloatArray, Groups, TextArray
from .ascent import Summit, ascend, covariance_of
from .existence import missing_estimates
from .families import WEIBULL
from .fits import Fits
from .fitting import Options, fit
from .likelihood import Likelihood
from .lives import OK, Lives, all_ok, check, decline
from .maximum_likelihood import wald_of_offset

_EM_STEPS, _MAX_STEPS = 12, 150
# A part is no collapse onto a point if it has this many failures, and a shape under this.
_LEAST_FAILURES, _STEEPEST = 2.0, 100.0


@dataclass(frozen=True)
class _Objective:
    groups: Groups
    each: Likelihood
    weight: FloatArray
    failed: BoolArray
    parts: int

    def expectation(self, point: FloatArray) -> tuple[FloatArray, FloatArray, list[FloatArray]]:
        """Each life's log-likelihood, the chance that it is of each part, and its jet under each Weibull."""
        spread = self.groups.spread
        jets = [
            self.each.jet(np.array([spread(point[:, 2 * part]), spread(np.exp(point[:, 2 * part + 1]))]))
            for part in range(self.parts)
        ]
        own = [jet[0] for jet in jets] + [np.where(self.failed, -np.inf, 0)] * (self.parts == 1)
        joint = np.array(
            [one + spread(np.log(share)) for one, share in zip(own, _shares(point, self.parts).T, strict=True)]
        )
        joint[np.isnan(joint)] = -np.inf  # so far into a part's tail that its hazard overflows
        total = np.logaddexp.reduce(joint)
        return total, np.exp(joint - total), jets

    def at(self, point: FloatArray, step: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        groups, (total, chances, jets), shares = self.groups, self.expectation(point), _shares(point, self.parts)
        size, odds = point.shape[1], slice(2 * self.parts, None)
        complete, scatter = np.zeros((2, len(point), size, size))
        mean = np.zeros((size, groups.rows))
        for part, chance in enumerate(chances):
            score, weight = np.zeros_like(mean), self.weight * chance
            score[odds] = [(other == part) - groups.spread(shares[:, other]) for other in range(len(chances) - 1)]
            if part < self.parts:
                _, by_offset, by_slope, oo, os, ss = np.where(chance > 1e-200, jets[part], 0)
                slope, own = groups.spread(np.exp(point[:, 2 * part + 1])), slice(2 * part, 2 * part + 2)
                score[own] = by_offset, by_slope * slope
                bends = groups.project(np.array([oo, os * slope, os * slope, (ss * slope + by_slope) * slope]), weight)
                complete[:, own, own] = -bends.reshape(-1, 2, 2)
            mean += chance * score
            scatter += groups.gram(score, weight) if step >= _EM_STEPS else 0
        free = shares[:, :-1, None]
        complete[:, odds, odds] = groups.sum(np.maximum(self.weight, 0) if step < _EM_STEPS else self.weight)[
            :, None, None
        ] * (free * np.eye(free.shape[1]) - free * free.transpose(0, 2, 1))
        # An M-step goes by the information that there would be if each life's part were known (Lange's EM gradient).
        information = complete if step < _EM_STEPS else complete - scatter + groups.gram(mean, self.weight)
        return groups.sum(self.weight * total), groups.project(mean, self.weight), information

    def take(self, chosen: BoolArray) -> "_Objective":
        groups, rows = self.groups.take(chosen)
        return _Objective(groups, self.each.take(rows), self.weight[rows], self.failed[rows], self.parts)


def mixture(raw: Lives, parts: int) -> tuple[FloatArray, list[Fits], FloatArray, TextArray]:
    """Each group's shares and fits, the shortest-lived first; its log-likelihood; and its status."""
    lives, status = check(raw)
    status = np.where(status == OK, missing_estimates(lives, WEIBULL, free_slope=True), status)
    decline(status, lives.failures < 3 * parts - (parts == 1), f"too few failures for {parts} part{'s' * (parts > 1)}")
    size, ok = len(status), status == OK
    shares, loglik, fits = (
        np.full((size, parts), np.nan),
        np.full(size, np.nan),
        [Fits.blank(status) for _ in range(parts)],
    )
    if ok.any():
        shares[ok], found, loglik[ok] = _solve(lives.take(ok), parts)
        for whole, part in zip(fits, found, strict=True):
            whole.put(ok, part)
    decline(
        status,
        np.isnan(loglik),
        f"the lives do not separate into {parts} parts" if parts > 1 else "the likelihood has no maximum",
    )
    return shares, fits, loglik, status


def _solve(lives: Lives, parts: int) -> tuple[FloatArray, list[Fits], FloatArray]:
    size = len(lives.groups)
    reference = np.exp(lives.groups.mean(np.log(np.where(lives.failed, lives.midpoint, 1)), lives.count * lives.failed))
    objective, best = _objective(lives, reference, parts), None
    for start in _starts(lives, reference, parts):
        top = ascend(objective, start, _MAX_STEPS, least_steps=_EM_STEPS + 1, longest=1.0)
        failures = objective.groups.project(
            objective.expectation(top.point)[1][:parts], objective.weight * objective.failed
        )
        top.converged &= (
            (failures >= _LEAST_FAILURES - 1e-6) & (top.point[:, 1 : 2 * parts : 2] < np.log(_STEEPEST))
        ).all(axis=1)
        top.height[~top.converged] = -np.inf
        best = best or top
        best.put(top.height > best.height + 1e-9, top)
    assert best
    single, shares = fit(lives, Options("weibull"), np.full(size, 0.95)), _shares(best.point, parts)[:, :parts]
    fits, loglik = _fits(best, objective, reference), np.where(best.converged, best.height, np.nan)
    no_better = single.ok & ~(loglik > single["loglik"] + 1e-9)
    if parts == 1:  # then all can fail
        shares[no_better], loglik[no_better] = 1, single["loglik"][no_better]
        fits[0].put(no_better, single.take(no_better))
        return shares, fits, loglik
    loglik[no_better] = np.nan
    order = np.argsort([np.log(one["scale"]) + WEIBULL.log_mean(one["shape"])[0] for one in fits], axis=0)
    ordered = [Fits((name, np.choose(place, [one[name] for one in fits])) for name in fits[0]) for place in order]
    return np.take_along_axis(shares, order.T, axis=1), ordered, loglik


def _objective(lives: Lives, reference: FloatArray, parts: int) -> _Objective:
    copies = Groups(1 + (lives.entry > 0))
    groups, is_entry = Groups(lives.groups.count(copies.sizes)), np.arange(copies.rows) > copies.spread(copies.starts)
    lower, upper = (
        np.where(is_entry, copies.spread(lives.entry), copies.spread(lives.lower)),
        np.where(is_entry, np.inf, copies.spread(lives.upper)),
    )
    each = Likelihood.of(
        Lives(groups, lower, upper, 0 * lower, np.ones(len(lower))).apart(), WEIBULL, groups.spread(reference)
    )
    return _Objective(groups, each, copies.spread(lives.count) * np.where(is_entry, -1, 1), upper < np.inf, parts)


def _starts(lives: Lives, reference: FloatArray, parts: int) -> Iterator[FloatArray]:
    """The failures cut at several quantiles, each slice as a part and the survivors with the last; then parts within parts."""
    failures = lives.where(lives.failed)
    groups = failures.groups
    order = groups.order(failures.midpoint)
    y, count = np.log(failures.midpoint[order] / groups.spread(reference)), failures.count[order]
    upto, step = groups.cumsum(count) / groups.spread(lives.failures), count / groups.spread(lives.failures)
    failed = np.minimum(lives.failures / lives.units, 0.98)

    def part(low: float, high: float, later: FloatArray | float = 0.0) -> list[FloatArray]:
        weight = np.clip(np.minimum(upto, high) - np.maximum(upto - step, low), 0, None)
        centre = groups.mean(y, weight)
        slope = np.clip(1.28 / np.sqrt(groups.mean((y - groups.spread(centre)) ** 2, weight)), 0.1, 15)
        return [slope * centre + 0.58 + later, np.log(slope)]

    if parts == 1:
        for share in (failed, (1 + 4 * failed) / 5, (1 + failed) / 2):
            yield np.column_stack([*part(0, 1, np.log(share / failed)), np.log(share / (1 - share))])
        return
    for first in (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95):
        cuts = [0, *np.linspace(first, 1, parts)]
        shares = np.diff(cuts)[:, None] * failed
        later = np.log((shares[-1] + 1 - failed) / shares[-1])
        shares[-1] += 1 - failed
        slices = [part(cuts[k], cuts[k + 1], later if k == parts - 1 else 0) for k in range(parts)]
        yield np.column_stack([*(one for pair in slices for one in pair), *np.log(shares[:-1] / shares[-1])])
    for low in (0.1, 0.35, 0.6):
        cuts = list(np.linspace(low, low + 0.35, parts))
        slices = [*(part(cuts[k], cuts[k + 1]) for k in range(parts - 1)), part(0, 1, -np.log(failed))]
        yield np.column_stack(
            [*(one for pair in slices for one in pair), *[np.log(0.3 * failed / (parts - 1))] * (parts - 1)]
        )


def _shares(point: FloatArray, parts: int) -> FloatArray:
    odds = np.exp(np.column_stack([point[:, 2 * parts :], np.zeros(len(point))]))
    return odds / odds.sum(axis=1, keepdims=True)


def _fits(top: Summit, objective: _Objective, reference: FloatArray) -> list[Fits]:
    """Each part's errors allow for not knowing which lives are its own."""
    covariance, chances, found = covariance_of(top), objective.expectation(top.point)[1], []
    for part in range(objective.parts):
        own, offset, slope = slice(2 * part, 2 * part + 2), top.point[:, 2 * part], np.exp(top.point[:, 2 * part + 1])
        fits = Fits.blank(all_ok(len(slope)))
        fits.update(wald_of_offset(WEIBULL, offset, slope, reference, covariance[:, own, own]))
        members = np.maximum(objective.weight, 0) * chances[part]
        fits.update(
            n=objective.groups.sum(members),
            failures=objective.groups.sum(members * objective.failed),
            iterations=top.iterations,
        )
        fits["distribution"][:], fits["method"][:] = WEIBULL.name, "em"
        found.append(fits)
    return found
