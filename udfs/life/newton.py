"""Damped Newton ascent of many likelihoods of any number of parameters. fitting/two_parameters.py is the quicker case of two."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ..groups import BoolArray, FloatArray

_TOLERANCE = 1e-6  # the last step is still taken, which leaves about the square of this
_SINGULAR = 1e-12


class Objective(Protocol):
    def at(self, point: FloatArray, step: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each row of points: the log-likelihood, its gradient, and the information to step by."""

    def take(self, chosen: BoolArray) -> Self: ...


@dataclass
class Summit:
    point: FloatArray
    height: FloatArray
    information: FloatArray
    iterations: FloatArray
    converged: BoolArray

    def put(self, chosen: BoolArray, other: "Summit") -> None:
        for name, values in vars(self).items():
            values[chosen] = vars(other)[name][chosen]


def ascend(
    objective: Objective, start: FloatArray, max_steps: int, least_steps: int = 0, longest: float = np.inf
) -> Summit:
    """Each group has its own line search, and drops out when it is done. No parameter moves by more than `longest` at once."""
    height, gradient, information = objective.at(start, 0)
    found = Summit(start.copy(), height, information, np.zeros(len(start)), np.zeros(len(start), bool))
    index, damping = np.arange(len(start)), np.ones(len(start))
    running = _is_finite(height, gradient, information)
    for number in range(1, max_steps + 1):
        step, is_peak = _newton_step(gradient, found.information[index])
        length = np.abs(step).max(axis=1)
        done = running & is_peak & (length < _TOLERANCE) & (number > least_steps)
        found.point[index[done]] += step[done]
        found.converged[index[done]] = True
        running &= ~done & (damping > 1e-9)
        if not running.any():
            break
        if running.mean() < 0.7:
            objective = objective.take(running)
            gradient, step, length, damping = gradient[running], step[running], length[running], damping[running]
            index, running = index[running], running[running]
        trial = found.point[index] + step * (damping / np.maximum(length / longest, 1))[:, None]
        height, trial_gradient, information = objective.at(trial, number)
        # Close to the top the gain is smaller than the rounding of the height, and the step is safe.
        accepted = (
            running
            & _is_finite(height, trial_gradient, information)
            & ((height >= found.height[index]) | (length < 1e-4))
        )
        moved = index[accepted]
        found.point[moved], found.height[moved], found.information[moved] = (
            trial[accepted],
            height[accepted],
            information[accepted],
        )
        found.iterations[moved] += 1
        gradient[accepted], damping = (
            trial_gradient[accepted],
            np.where(accepted, np.minimum(damping * 4, 1), damping / 3),
        )
    return found


def covariance_of(found: Summit) -> FloatArray:
    """The inverse information, or NaN."""
    usable = found.converged[:, None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, found.information, np.eye(found.point.shape[1]))), np.nan)


def _is_finite(height: FloatArray, gradient: FloatArray, information: FloatArray) -> BoolArray:
    return np.isfinite(height + gradient.sum(axis=1) + information.sum(axis=(1, 2)))


def _newton_step(gradient: FloatArray, information: FloatArray) -> tuple[np.ndarray, BoolArray]:
    """Where a curvature has the wrong sign, its magnitude gives a step that still goes uphill."""
    information = np.nan_to_num(information, posinf=0, neginf=0)
    try:
        pivots = np.einsum("gii->gi", np.linalg.cholesky(information)) ** 2
        return np.linalg.solve(information, gradient[..., None])[..., 0], pivots.min(axis=1) > _SINGULAR * pivots.max(
            axis=1
        )
    except np.linalg.LinAlgError:
        sizes, axes = np.linalg.eigh(information)
        least = _SINGULAR * np.abs(sizes).max(axis=1, keepdims=True) + 1e-300
        along = np.einsum("gi,gij->gj", gradient, axes) / np.maximum(np.abs(sizes), least)
        return np.einsum("gij,gj->gi", axes, along), (sizes > least).all(axis=1)
