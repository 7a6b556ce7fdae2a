"""The log-rank test: do labels differ in hazard? It assumes no distribution."""

import numpy as np
import pyarrow as pa

from ..groups import FloatArray, TextArray
from .design import MAX_LEVELS, levels_within
from .existence import NO_FAILURES
from .lives import OK, Lives, decline, with_ties
from .risk_sets import RiskSets


def log_rank(lives: Lives, labels: pa.Array, status: TextArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Chi-square, its degrees of freedom and the p-value. Adds to the statuses."""
    from scipy.special import chdtrc

    lives = with_ties(lives)
    levels, _, label = levels_within(lives.groups, labels)
    decline(status, lives.failures == 0, NO_FAILURES)
    decline(status, levels.sizes < 2, "a test needs two labels or more")
    decline(status, levels.sizes > MAX_LEVELS, f"there are over {MAX_LEVELS} labels")
    decline(
        status, lives.groups.any(lives.in_interval), "ranks do not hold for failures in intervals: use life_regression"
    )
    chi_square, df = np.full((2, len(status)), np.nan)
    if (ok := status == OK).any():
        label, lives = label[lives.groups.spread(ok)], lives.take(ok)
        sets = RiskSets.of(
            lives.groups,
            lives.entry,
            lives.lower,
            ~lives.exposed & lives.failed,
            lives.groups.ids[lives.failed],
            lives.lower[lives.failed],
        )
        members = [label == level for level in range(label.max() + 1)]
        at_risk = np.array([sets.covering(one * 1.0) for one in members])
        failed = np.array([sets.at_ages(one[lives.failed]) for one in members])
        units, failures = at_risk.sum(axis=0), failed.sum(axis=0)
        share, weight = at_risk / units, failures * (units - failures) / np.maximum(units - 1, 1)
        excess = sets.ages.project(failed - failures * share, np.ones(len(units)))
        variance = sets.ages.project(share, weight)[:, :, None] * np.eye(len(members)) - sets.ages.gram(share, weight)
        sizes, axes = np.linalg.eigh(variance)
        tested = sizes > 1e-10 * np.maximum(sizes[:, -1:], 1)
        chi_square[ok] = np.where(tested, np.einsum("gi,gij->gj", excess, axes) ** 2 / sizes, 0).sum(axis=1)
        df[ok] = tested.sum(axis=1)
    decline(status, df == 0, "no two labels were at risk together when one failed")
    chi_square[df == 0] = df[df == 0] = np.nan
    return chi_square, df, chdtrc(df, chi_square)
