"""The same network with an output for each label, and twice the cross-entropy in place of the squared error."""

from dataclasses import dataclass

import numpy as np

from .network import FloatArray, Layout


@dataclass(frozen=True)
class SoftmaxLayout(Layout):
    """A target has a column for each label, and a 1 in the right one."""

    def output(self, weights: FloatArray, inputs: FloatArray) -> FloatArray:
        first, bias, second, offset = self.split(weights)
        scores = np.tanh(inputs @ first + bias) @ second + offset
        chances = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return chances / chances.sum(axis=-1, keepdims=True)

    def loss(self, output: FloatArray, target: FloatArray) -> float:
        return float(-2 * np.log(np.maximum((output * target).sum(axis=1), 1e-300)).sum())

    def jacobian(self, weights: FloatArray, inputs: FloatArray) -> FloatArray:
        """A row for each case and label, scaled so that its square is the Gauss-Newton curvature."""
        first, bias, second, _ = self.split(weights)
        activity, chances = np.tanh(inputs @ first + bias), self.output(weights, inputs)
        by_score = np.sqrt(chances)[:, :, None] * (np.eye(self.outputs) - chances[:, None, :])
        by_bias = by_score @ second.T * (1 - activity**2)[:, None, :]
        by_first, by_second = (
            inputs[:, None, :, None] * by_bias[:, :, None, :],
            activity[:, None, :, None] * by_score[:, :, None, :],
        )
        return np.hstack(
            [part.reshape(len(inputs) * self.outputs, -1) for part in (by_first, by_bias, by_second, by_score)]
        )

    def gradient(self, weights: FloatArray, inputs: FloatArray, errors: FloatArray) -> FloatArray:
        first, bias, second, _ = self.split(weights)
        activity = np.tanh(inputs @ first + bias)
        by_bias = errors @ second.T * (1 - activity**2)
        return np.concatenate(
            [(inputs.T @ by_bias).ravel(), by_bias.sum(axis=0), (activity.T @ errors).ravel(), errors.sum(axis=0)]
        )
