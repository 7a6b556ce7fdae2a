"""Damped Newton ascent of many two-parameter likelihoods at once."""

from dataclasses import dataclass

import numpy as np

from ...groups import BoolArray, FloatArray, IntArray
from ..likelihood import Likelihood

# The last step is still taken, and convergence is quadratic, so the error left is about the square of this.
_TOLERANCE = 1e-7
# Where 1 - correlation² is below this, rounding decides the step: the data fix only one parameter.
_SINGULAR = 1e-11
_MAX_STALLS = 25


@dataclass
class Maximum:
    point: FloatArray
    jet: FloatArray
    iterations: IntArray
    converged: BoolArray


def maximise(likelihood: Likelihood, start: FloatArray, free_slope: bool, max_steps: int = 500) -> Maximum:
    """Climb from `start`. Each group has its own line search, and drops out of the arrays when it is done."""
    size = start.shape[1]
    found = Maximum(start.copy(), likelihood.jet(start), np.zeros(size, np.intp), np.zeros(size, bool))
    index, running = np.arange(size), np.ones(size, bool)
    damping, stalls = np.ones(size), np.zeros(size)
    for _ in range(max_steps):
        point, jet = found.point[:, index], found.jet[:, index]
        step, length = newton_step(point, jet, free_slope)
        done = running & (length < _TOLERANCE)
        found.point[:, index[done]] += step[:, done]
        found.converged[index[done]] = True
        running &= ~done & np.isfinite(step).all(axis=0) & (stalls < _MAX_STALLS)
        if not running.any():
            break
        if running.mean() < 0.7:
            likelihood = likelihood.take(running)
            point, jet, step = point[:, running], jet[:, running], step[:, running]
            index, damping, stalls, length = index[running], damping[running], stalls[running], length[running]
            running = running[running]

        trial = point + step * damping * _trusted_share(point, step)
        trial_jet = likelihood.jet(trial)
        gain = trial_jet[0] - jet[0]
        # Close to the maximum the gain is smaller than the rounding of the value, and the step is safe.
        accepted = running & np.isfinite(trial_jet).all(axis=0) & ((gain >= 0) | (length < 1e-4))
        found.point[:, index[accepted]] = trial[:, accepted]
        found.jet[:, index[accepted]] = trial_jet[:, accepted]
        found.iterations[index[accepted]] += 1
        damping = np.where(accepted, np.minimum(1.0, damping * 4), damping / 3)
        stalls = np.where(accepted & (gain > 1e-13 * np.abs(jet[0])), 0, stalls + 1)
    return found


def newton_step(point: FloatArray, jet: FloatArray, free_slope: bool) -> tuple[FloatArray, FloatArray]:
    """An uphill step, and its length: infinite unless the likelihood curves down in every direction."""
    _, by_offset, by_slope, *hessian = jet
    oo, os, ss = (-row for row in hessian)
    if not free_slope:
        step = by_offset / np.abs(oo)
        return np.array([step, np.zeros_like(step)]), np.where(oo > 0, np.abs(step), np.inf)
    # Eliminating the offset leaves the curvature of the profile likelihood of the slope. Under truncation
    # either curvature can have the wrong sign, and its magnitude then gives a step that still goes uphill.
    coupling = os / oo
    profile = ss - coupling * os
    regular = (oo > 0) & (profile > _SINGULAR * ss)
    slope_step = (by_slope - coupling * by_offset) / np.maximum(np.abs(profile), _SINGULAR * np.abs(ss))
    offset_step = by_offset / np.abs(oo) - coupling * slope_step
    length = np.abs(offset_step) + np.abs(slope_step) / point[1]
    return np.array([offset_step, slope_step]), np.where(regular, length, np.inf)


def _trusted_share(point: FloatArray, step: FloatArray) -> FloatArray:
    """How much of a step keeps the slope positive, and the move within reach of a quadratic model."""
    change = step[1] / point[1]
    excess = np.maximum.reduce([-change / 0.75, change / 4, np.abs(step[0]) / (5 + np.abs(point[0]))])
    return 1 / np.maximum(1.0, excess)
