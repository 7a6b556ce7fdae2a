"""The terms of a regression, and the normal equations in which each model's own two terms are eliminated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..groups import FloatArray, IntArray, totals


@dataclass(frozen=True)
class Term:
    """Device i gets coefficient[codes[i]] * values[i]. Without codes there is one coefficient; without values, 1."""

    size: int = 1
    codes: IntArray | None = None
    values: FloatArray | None = None
    # The prior's standard deviation. If `learnt`, that is only a first guess.
    spread: float = 1.0
    learnt: bool = False

    def effect(self, coefficients: FloatArray) -> FloatArray:
        chosen = coefficients if self.codes is None else coefficients[self.codes]
        return self.scaled(chosen)

    def scaled(self, weights: FloatArray) -> FloatArray:
        return weights if self.values is None else weights * self.values

    def total(self, weights: FloatArray) -> FloatArray:
        """For each coefficient, the weighted sum of what it multiplies."""
        if self.codes is not None:
            return totals(self.codes, self.scaled(weights), self.size)
        return np.array([weights.sum() if self.values is None else weights @ self.values])

    def across(self, other: "Term", weights: FloatArray) -> FloatArray:
        """As `total`, with a column for each coefficient of the other term, whose values are in the weights already."""
        if other.codes is None:
            return self.total(weights)[:, None]
        if self.codes is None:
            return totals(other.codes, self.scaled(weights), other.size)[None, :]
        cells = totals(self.codes * other.size + other.codes, self.scaled(weights), self.size * other.size)
        return cells.reshape(self.size, other.size)


@dataclass(frozen=True)
class Information:
    """A symmetric matrix over the shared coefficients and then each model's two. Models meet only through the shared."""

    shared: FloatArray  # (shared, shared)
    between: FloatArray  # (models, 2, shared)
    own: FloatArray  # (models, 2, 2)

    @classmethod
    def of(cls, shared: Sequence[Term], own: Sequence[Term], weights: FloatArray) -> "Information":
        """Σ weight * x xᵀ."""
        weighted = [term.scaled(weights) for term in shared]
        upper = {
            (row, column): shared[row].across(term, weighted[column])
            for column, term in enumerate(shared)
            for row in range(column + 1)
        }
        places = range(len(shared))
        return cls(
            np.block([[upper[i, j] if i <= j else upper[j, i].T for j in places] for i in places]),
            np.stack([np.hstack(list(map(term.across, shared, weighted))) for term in own], axis=1),
            np.array([[term.total(other.scaled(weights)) for other in own] for term in own]).transpose(2, 0, 1),
        )

    def plus_diagonal(self, diagonal: FloatArray) -> "Information":
        shared, own = self.split(diagonal)
        return Information(self.shared + np.diag(shared), self.between, self.own + own[:, :, None] * np.eye(2))

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        return vector[: len(self.shared)], vector[len(self.shared) :].reshape(2, -1).T

    def solve(self, vector: FloatArray) -> FloatArray:
        shared, own = self.split(vector)
        first = self.shared_covariance @ (shared - np.einsum("mis,mi->s", self._coupling, own))
        rest = np.einsum("mij,mj->mi", self._own_inverse, own) - self._coupling @ first
        return np.concatenate([first, rest.T.ravel()])

    def variances(self) -> FloatArray:
        """The diagonal of the inverse."""
        flat = self._coupling.reshape(-1, len(self.shared))
        through_shared = ((flat @ self.shared_covariance) * flat).sum(axis=1).reshape(-1, 2)
        own = np.einsum("mii->mi", self._own_inverse) + through_shared
        return np.concatenate([np.diag(self.shared_covariance), own.T.ravel()])

    def errors(self, by_shared: FloatArray, by_own: FloatArray) -> FloatArray:
        """The variance of one quantity a model, given each one's gradient."""
        alone = np.einsum("mi,mij,mj->m", by_own, self._own_inverse, by_own)
        net = by_shared - np.einsum("mis,mi->ms", self._coupling, by_own)
        return alone + ((net @ self.shared_covariance) * net).sum(axis=1)

    @cached_property
    def shared_covariance(self) -> np.ndarray:
        size = len(self.shared)
        return np.linalg.inv(self.shared - self.between.reshape(-1, size).T @ self._coupling.reshape(-1, size))

    @cached_property
    def _own_inverse(self) -> np.ndarray:
        return np.linalg.inv(self.own)

    @cached_property
    def _coupling(self) -> FloatArray:
        return self._own_inverse @ self.between
