"""Ages that were written down to a coarse step, such as whole years."""

import numpy as np

from ..groups import FloatArray
from .lives import Lives


def recording_step(lives: Lives) -> FloatArray:
    """For each group, the usual gap between different exact ages, or 0 if there is none.

    It is a median that weighs each gap by its length, and by how near it lies to the middle of the failures. So years
    of 365 and of 366 days give a year, and the empty years of a long tail do not count.
    """
    exact = lives.where(lives.exact)
    groups = exact.groups
    order = groups.order(exact.lower)
    age, count = exact.lower[order], exact.count[order]
    gap = age - groups.previous(age, groups.min(age))
    before = (groups.cumsum(count) - count) / groups.spread(groups.sum(count))
    weight = gap * (before * (1 - before)) ** 2
    order = groups.order(gap)
    is_past_half = groups.cumsum(weight[order]) >= groups.spread(groups.sum(weight)) / 2
    return np.nan_to_num(groups.min(np.where(is_past_half, gap[order], np.inf)), posinf=0)
