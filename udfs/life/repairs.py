"""Units that are repaired and fail again: the mean cumulative function, and the power-law process."""

from dataclasses import dataclass

import numpy as np

from ..groups import BoolArray, FloatArray, Groups, IntArray, TextArray, totals
from .fits import Fits
from .fitting import Options, fit
from .lives import OK, Lives, all_ok, decline, with_ties
from .maximum_likelihood import two_sided_z
from .risk_sets import RiskSets


@dataclass(frozen=True)
class Repairs:
    """The units of the valid groups, and their defects in order of unit and age."""

    units: Groups
    entry: FloatArray
    end: FloatArray
    unit: IntArray
    age: FloatArray
    status: TextArray

    @classmethod
    def of(cls, groups: Groups, unit: IntArray, age: FloatArray, failed: FloatArray, entry: FloatArray) -> "Repairs":
        """A unit of -1 and NaN stand for NULL. A unit with no closing row was watched to its last defect."""
        status = all_ok(len(groups))
        for invalid, reason in (
            (unit < 0, "invalid rows: unit is NULL"),
            (np.isnan(failed), "failed is NULL: write coalesce(failed, false) if that ends a watch"),
            (
                ~(np.isfinite(age + entry) & (age >= 0) & (entry >= 0)),
                "invalid rows: an age is NULL, negative or not finite",
            ),
        ):
            decline(status, groups.any(invalid), reason)
        decline(status, groups.sizes == 0, "no rows")
        rows = groups.spread(status == OK)
        tied = with_ties(Lives(groups.where(rows), age[rows], age[rows], entry[rows], failed[rows]))
        order = tied.groups.order(unit[rows], tied.lower)
        unit, age, entry, is_defect = unit[rows][order], tied.lower[order], tied.entry[order], failed[rows][order] == 1
        is_first = unit != tied.groups.previous(unit, -1)
        each, units = Groups(np.diff(np.flatnonzero(is_first), append=len(unit))), tied.groups.where(is_first)
        start, end, closed = each.max(entry), each.max(age), each.max(np.where(is_defect, -np.inf, age))
        decline(status, units.any(each.min(entry) < start), "invalid rows: a unit has more than one entry")
        decline(status, units.any(each.min(age) < start), "invalid rows: an age is before its unit's entry")
        decline(
            status,
            units.any((closed >= 0) & (closed < end)),
            "invalid rows: a defect comes after its unit's watch has ended",
        )
        kept = units.spread(status == OK)
        is_defect &= each.spread(kept)
        return cls(
            units.where(kept),
            start[kept],
            end[kept],
            (np.cumsum(kept) - 1)[each.ids[is_defect]],
            age[is_defect],
            status,
        )


def mean_defects(repairs: Repairs) -> tuple[Groups, dict[str, FloatArray], BoolArray]:
    """Nelson's estimate, with Lawless and Nadeau's variance, which holds however much units differ.

    That is the sum over units of (Σ (its defects - the mean) / at risk)². While a unit is watched the sum within is
    its own part less a part common to all, so running totals of the own parts and their squares give it in one pass.
    """
    units, unit = repairs.units, repairs.unit
    from_entry = (repairs.entry == 0) | (totals(unit, repairs.age == repairs.entry[unit], units.rows) > 0)
    sets = RiskSets.of(units, repairs.entry, repairs.end, from_entry, units.ids[unit], repairs.age)
    ages, at_risk, defects = sets.ages, sets.covering(np.ones(units.rows)), sets.at_ages(np.ones(len(unit)))
    mean, common = ages.cumsum(defects / at_risk), ages.cumsum(defects / at_risk**2)

    watched = sets.first < sets.past
    first, last = sets.first[watched], sets.past[watched] - 1
    start = np.zeros(units.rows)
    start[watched] = ages.previous(common, 0.0)[first]
    step = 1 / at_risk[sets.event]
    own = start[unit] + Groups(np.bincount(unit, minlength=units.rows)).cumsum(step)
    start, final = start[watched], (start + totals(unit, step, units.rows))[watched]

    def once_ended(values: FloatArray) -> FloatArray:
        return ages.previous(ages.cumsum(totals(last, values, ages.rows)), 0.0)

    def while_watched(power: int) -> FloatArray:
        added = totals(first, start**power, ages.rows) + sets.at_ages(own**power - (own - step) ** power)
        return ages.cumsum(added) - once_ended(final**power)

    variance = (
        while_watched(2) - 2 * common * while_watched(1) + at_risk * common**2 + once_ended((final - common[last]) ** 2)
    )
    se = np.sqrt(np.where(variance > 1e-14 * at_risk * common**2, variance, 0))
    spread = np.exp(two_sided_z(np.array([0.95])) * se / mean)
    return (
        ages,
        {"time": sets.time, "mean": mean, "se": se, "lower": mean / spread, "upper": mean * spread},
        repairs.status != OK,
    )


def power_law(repairs: Repairs) -> Fits:
    """Its likelihood is the Weibull's, with each watch as a survivor and each defect as a failure watched for no time."""
    units = repairs.units
    group = np.concatenate([units.ids, units.ids[repairs.unit]])
    order = np.argsort(group, kind="stable")
    lower, upper, entry = (
        np.concatenate([one, repairs.age])[order] for one in (repairs.end, repairs.end + np.inf, repairs.entry)
    )
    lives = Lives(Groups(np.bincount(group, minlength=len(units))), lower, upper, entry, np.ones(len(group)))
    fits = fit(lives, Options("weibull"), np.full(len(units), 0.95))
    at_zero = lives.groups.any(upper == 0)
    fits["status"][at_zero] = "a defect at age 0: give it a small age, such as half a day"
    fits["status"] = np.where(repairs.status == OK, fits["status"], repairs.status)
    return fits
