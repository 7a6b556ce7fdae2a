"""The networks of BP expansion: one input, log-sigmoid hidden units and a linear output, many trained at once."""

from collections.abc import Callable

import numpy as np

from .network import FloatArray

GOAL = 1e-3
_HIDDEN, _EPOCHS, _MOMENTUM = 10, 3000, 0.9
# The least weight on a path from input to output. Keeping them all positive makes the curve rise.
_LEAST = 1e-3


def learn_rising_curves(
    x: FloatArray, y: FloatArray, share: FloatArray, random: np.random.Generator, checkpoint: Callable[[], None]
) -> tuple[FloatArray, FloatArray]:
    """Gradient descent with momentum and an adaptive rate, until each curve's mean squared error is under GOAL.

    The arguments have a row for each curve, scaled to [0, 1]; `share` is each point's part of the mean, and 0
    for padding. Returns the weights, shaped (curves, 4, hidden), and the errors.
    """
    gain, centre = random.uniform(3, 9, _HIDDEN), (np.arange(_HIDDEN) + random.random(_HIDDEN)) / _HIDDEN
    start = np.array([gain, -gain * centre, random.uniform(0.5, 1.5, _HIDDEN) / _HIDDEN, np.zeros(_HIDDEN)])
    weights = np.repeat(start[None], len(x), axis=0)
    error, gradient = _error_and_gradient(weights, x, y, share)
    rate, velocity = np.full(len(x), 0.05), np.zeros_like(weights)
    for _ in range(_EPOCHS):
        checkpoint()
        live = np.flatnonzero(error >= GOAL)
        if not len(live):
            break
        step = _MOMENTUM * velocity[live] - rate[live, None, None] * gradient[live]
        trial = weights[live] + step
        trial[:, ::2] = np.maximum(trial[:, ::2], _LEAST)
        trial_error, trial_gradient = _error_and_gradient(trial, x[live], y[live], share[live])
        kept = trial_error <= 1.04 * error[live]
        rate[live] *= np.where(kept, np.where(trial_error < error[live], 1.05, 1.0), 0.7)
        velocity[live] = (trial - weights[live]) * kept[:, None, None]
        weights[live[kept]], error[live[kept]], gradient[live[kept]] = (
            trial[kept],
            trial_error[kept],
            trial_gradient[kept],
        )
    return weights, error


def curve_values(weights: FloatArray, x: FloatArray) -> FloatArray:
    return _forward(weights, x)[0]


def _forward(weights: FloatArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    gain, bias, height, offset = weights.transpose(1, 0, 2)[:, :, None]
    activity = 1 / (1 + np.exp(-(x[:, :, None] * gain + bias)))
    return (activity * height).sum(axis=2) + offset.mean(axis=2), activity


def _error_and_gradient(
    weights: FloatArray, x: FloatArray, y: FloatArray, share: FloatArray
) -> tuple[FloatArray, FloatArray]:
    output, activity = _forward(weights, x)
    pull = (2 * share * (output - y))[:, :, None]
    by_bias = pull * weights[:, None, 2] * activity * (1 - activity)
    parts = (by_bias * x[:, :, None], by_bias, pull * activity, np.broadcast_to(pull, activity.shape))
    return (share * (output - y) ** 2).sum(axis=1), np.stack([part.sum(axis=1) for part in parts], axis=1)
