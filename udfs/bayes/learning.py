"""Expected counts for cases that lack some nodes, by EM. Each E-step is exact, for all distinct cases at once."""

from collections.abc import Callable, Sequence

import numpy as np

from ..groups import FloatArray, IntArray
from .elimination import Step, plan_steps, size
from .network import Network

_TOLERANCE, _MAX_STEPS = 1e-10, 1000
# The numbers held at once, over all steps and the cases of a chunk.
_ROOM = 4_000_000


def expected_counts(
    network: Network, codes: IntArray, prior: float, checkpoint: Callable[[], None]
) -> dict[str, FloatArray]:
    """`codes` has a row a case and a column a node, with 0 for a gap. Counts are indexed by the parents and then the node."""
    families = {node: [*network.parents[node], node] for node in network.states}
    steps = plan_steps(
        {node: frozenset(family) for node, family in families.items()}, network.sizes, frozenset(), merge_up_to=0
    )
    patterns, weights = np.unique(codes, axis=0, return_counts=True)
    seen, random = dict(zip(network.states, patterns.T, strict=True)), np.random.default_rng(0)
    counts = {}
    for node, family in families.items():
        # From the cases that show the whole family. The noise parts the states of a node that no case shows.
        counts[node] = random.uniform(0.25, 0.75, [network.sizes[member] for member in family])
        whole = np.all([seen[member] > 0 for member in family], axis=0)
        np.add.at(counts[node], tuple(seen[member][whole] - 1 for member in family), weights[whole])
    chunk, reached = max(1, _ROOM // sum(size(step.scope, network.sizes) for step in steps)), -np.inf
    for _ in range(_MAX_STEPS):
        cpts = {
            node: (table + prior + 1e-200) / (table + prior + 1e-200).sum(axis=-1, keepdims=True)
            for node, table in counts.items()
        }
        counts, height = (
            {node: 0 * table for node, table in cpts.items()},
            sum(prior * np.log(table).sum() for table in cpts.values()),
        )
        for start in range(0, len(weights), chunk):
            checkpoint()
            part = {node: column[start : start + chunk] for node, column in seen.items()}
            height += _expect(steps, families, cpts, part, weights[start : start + chunk], counts)
        if height - reached < _TOLERANCE * abs(height) + 1e-12:
            break
        reached = height
    return counts


def _expect(
    steps: Sequence[Step],
    families: dict[str, list[str]],
    cpts: dict[str, FloatArray],
    seen: dict[str, IntArray],
    weights: IntArray,
    counts: dict[str, FloatArray],
) -> float:
    """Adds to the counts, and gives the log-likelihood. An array's axes are its variables in order of name, then the cases."""

    def within(step: Step, table: FloatArray, variables: Sequence[str]) -> FloatArray:
        return np.expand_dims(table, [axis for axis, name in enumerate(sorted(step.scope)) if name not in variables])

    def summed(step: Step, table: FloatArray, kept: Sequence[str] | frozenset[str]) -> FloatArray:
        return table.sum(axis=tuple(axis for axis, name in enumerate(sorted(step.scope)) if name not in kept))

    products, results, loglik = {}, dict[Step, FloatArray](), 0.0
    for step in steps:
        product = np.ones(len(weights))
        for node in step.tables:
            states = np.arange(1, cpts[node].shape[-1] + 1)[:, None]
            product = product * within(step, (seen[node] == states) | (seen[node] == 0), [node])
            product = product * within(
                step, cpts[node].transpose(np.argsort(families[node]))[..., None], families[node]
            )
        for earlier in step.earlier:
            product = product * within(step, results[earlier], sorted(earlier.kept))
        result = summed(step, product, step.kept)
        total = result.reshape(-1, len(weights)).sum(axis=0)
        products[step], results[step] = (product, result), result / total
        loglik += weights @ np.log(total)
    above = {steps[-1]: weights.astype(float)}
    for step in reversed(steps):
        belief, result = products[step]
        belief *= within(step, above[step] / np.maximum(result, 1e-300), sorted(step.kept))
        above.update({earlier: summed(step, belief, earlier.kept) for earlier in step.earlier})
        over_cases = belief.sum(axis=-1)
        for node in step.tables:
            counts[node] += summed(step, over_cases, families[node]).transpose(np.argsort(np.argsort(families[node])))
    return loglik
