"""Cox's partial likelihood, with Efron's (1977) treatment of ties.

A unit's risk is exp(x · β). Where d units fail at one age with risks that sum to F, and those of the units that outlast
that age sum to S, the age adds Σ x · β of its failures, less Σ ln(S + F j / d) over j from 1 to d.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from ...groups import BoolArray, FloatArray, Groups, IntArray
from ..risk_sets import RiskSets
from ..risk_sums import RiskSums, weighted


@dataclass(frozen=True)
class PartialLikelihood:
    groups: Groups
    sets: RiskSets
    failed: BoolArray
    count: FloatArray
    x: FloatArray  # (terms, rows), measured from the mean of the group's failures, whose Σ x · β is then 0
    unused: BoolArray  # (groups, terms)

    def at(self, point: FloatArray, step: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.derivatives(point)[:3]

    def take(self, chosen: BoolArray) -> "PartialLikelihood":
        if chosen.all():
            return self
        (groups, rows), sets = self.groups.take(chosen), self.sets
        ages, kept = sets.ages.take(chosen)
        place = np.append(0, np.cumsum(kept))
        event = place[sets.event[rows[self.failed]]]
        sets = RiskSets(ages, sets.time[kept], event, place[sets.first[rows]], place[sets.past[rows]])
        return PartialLikelihood(
            groups, sets, self.failed[rows], self.count[rows], self.x[:, rows], self.unused[chosen]
        )

    def derivatives(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The log-likelihood, its gradient, the information, and for each term the size of what was rounded on the way."""
        ages, (terms, share, weight) = self.sets.ages, self._efron
        risk = self._risk(point)
        outlasting = self._outlasting.over_units(self._with_ones, risk).T
        failing = (weighted(self._failing, risk) @ self._with_ones).T
        inverse = 1 / (terms.spread(outlasting[0]) + share * terms.spread(failing[0]))
        hazard = weight * inverse

        # A failure counts in only a share of each of its own age's denominators.
        expected = self._outlasting.over_ages(terms.sum(hazard)) + self._failing.T @ terms.sum(hazard * share)
        expected *= risk
        squares = self.groups.gram(self.x, expected)
        # Σ m mᵀ over the denominators, where m is the mean x of one: about each age's mean share, and then its scatter.
        mass = hazard * inverse
        mean_share = terms.mean(share, mass)
        outlasting += mean_share * failing
        means = ages.gram(outlasting[1:], terms.sum(mass))
        if (tied := terms.sizes > 1).any():
            scatter = terms.sum(mass * (share - terms.spread(mean_share)) ** 2)
            means += ages.where(tied).gram(failing[1:, tied], scatter[tied])
        loglik = ages.sum(terms.sum(weight * np.log(inverse)))
        information, whole = squares - means, np.einsum("gii->gi", squares)
        np.einsum("gii->gi", information)[:] += self.unused * whole.max(axis=1, keepdims=True)
        # The failures' own x are 0 only to within rounding. A term that differs among the units adds about 1 a failure.
        rounded = whole + 1e-3 * self.groups.sum(expected)[:, None]
        return loglik, -self.groups.project(self.x, expected), information, rounded

    def cumulative_hazard(self, point: FloatArray) -> FloatArray:
        """At each age, for a unit whose x is 0: the running sum of the inverse denominators."""
        (terms, share, weight), risk = self._efron, self._risk(point)
        outlasting, failing = self._outlasting.over_units(np.ones(len(risk)), risk), self._failing @ risk
        return self.sets.ages.cumsum(terms.sum(weight / (terms.spread(outlasting) + share * terms.spread(failing))))

    def _risk(self, point: FloatArray) -> FloatArray:
        return self.count * np.exp(self.groups.combine(self.x, point))

    @cached_property
    def _with_ones(self) -> FloatArray:
        rows = np.ones((self.groups.rows, len(self.x) + 1))
        rows[:, 1:] = self.x.T
        return rows

    @cached_property
    def _outlasting(self) -> RiskSums:
        return RiskSums(self.sets.ages, self.sets.first, self.sets.past - self.failed)

    @cached_property
    def _failing(self) -> sparse.csc_array:
        """Which units fail at each age."""
        event, starts = self.sets.event, np.append(0, np.cumsum(self.failed))
        return sparse.csc_array((np.ones(len(event)), event, starts), (self.sets.ages.rows, self.groups.rows))

    @cached_property
    def _efron(self) -> tuple[Groups, FloatArray, FloatArray]:
        return efron_terms(self.sets.at_ages(self.count[self.failed]))


def efron_terms(failures: FloatArray) -> tuple[Groups, FloatArray, FloatArray]:
    """The denominators of each age, the j / d of each, and how many values of j it stands for.

    A count may be in the billions. So j is taken in runs, and each run by the two-point Gauss rule for sums. That is
    exact for a run of two, and so up to 300 failures at one age. Later runs are 1 % of j long, and right to 1e-10.
    """
    edges = _run_edges()
    runs = Groups(np.searchsorted(edges, failures))
    run = _places(runs)
    size = np.minimum(edges[run + 1], runs.spread(failures)) - edges[run]
    nodes = Groups(np.minimum(size, 2).astype(np.intp))
    j = nodes.spread(edges[run] + (size + 1) / 2) + (2 * _places(nodes) - 1) * nodes.spread(np.sqrt((size**2 - 1) / 12))
    terms = Groups(runs.count(nodes.sizes))
    return terms, j / terms.spread(failures), nodes.spread(size / nodes.sizes)


def _places(groups: Groups) -> IntArray:
    return np.arange(groups.rows) - groups.spread(groups.starts)


@cache
def _run_edges() -> FloatArray:
    edges = [0.0]
    while edges[-1] < np.inf:
        edges.append(edges[-1] + max(2, edges[-1] // 100) if edges[-1] < 2**63 else np.inf)
    return np.array(edges)
