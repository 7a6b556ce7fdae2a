"""Levenberg-Marquardt descent on a network's loss plus a penalty on the weights."""

from collections.abc import Callable

import numpy as np

from .network import FloatArray, Layout

# The curvature only steers the step, so a sample of the rows serves. The gradient always uses them all.
_CURVATURE_ROWS = 8000


def descend(
    layout: Layout,
    weights: FloatArray,
    inputs: FloatArray,
    target: FloatArray,
    penalty: float,
    epochs: int,
    checkpoint: Callable[[], None],
) -> tuple[FloatArray, float]:
    """The weights and their loss. The rows must be in random order. `checkpoint` may raise to stop."""
    decay = np.full(layout.size, penalty)
    _, hidden_biases, _, output_bias = layout.split(decay)
    hidden_biases *= 0.01  # biases only place the curves, so they are all but free
    output_bias *= 0
    sample = inputs[: _CURVATURE_ROWS // layout.outputs]

    def errors_and_loss(trial: FloatArray) -> tuple[FloatArray, float]:
        output = layout.output(trial, inputs)
        return output - target, layout.loss(output, target) + float(trial @ (decay * trial))

    (errors, loss), damping, slow_epochs = errors_and_loss(weights), len(inputs) / 100, 0
    for _ in range(epochs):
        checkpoint()
        curvature = layout.curvature(weights, sample) * (len(inputs) / len(sample))
        gradient = layout.gradient(weights, inputs, errors) + decay * weights
        for _ in range(30):
            damped = curvature.astype(np.float64)
            damped.flat[:: layout.size + 1] += decay + damping
            trial = weights - layout.solve(damped, gradient)
            trial_errors, trial_loss = errors_and_loss(trial)
            if trial_loss < loss:
                break
            damping *= 4
        else:
            break
        slow_epochs = slow_epochs + 1 if loss - trial_loss < 2e-4 * loss else 0
        weights, errors, loss, damping = trial, trial_errors, trial_loss, max(damping / 3, 1e-9)
        if slow_epochs == 3:
            break
    return weights, loss
