"""From devices' expected defects to the totals of modules, and to a range for any total."""

import numpy as np

from ..groups import FloatArray, IntArray

BOUNDS = (0.025, 0.975)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
# A model's mix of modules is averaged with this many defects of its kind's, so that one defect does not make it certain.
# A defect's weight halves in this many years, since a module's faults are mended in time. Both are judgements.
_BORROWED, _HALF_LIFE = 2.0, 3.0


def prediction_interval(
    mean: FloatArray, error: FloatArray, levels: tuple[float, float] = BOUNDS
) -> tuple[FloatArray, FloatArray]:
    """Two quantiles of a Poisson count whose own mean is lognormal, with this mean and squared relative error."""
    spread = np.sqrt(np.log1p(error))
    centre = np.log(mean) - spread**2 / 2
    return _quantile(centre, spread, levels[0]), _quantile(centre, spread, levels[1])


def module_shares(
    kind_of_model: IntArray, model: IntArray, module: IntArray, found: FloatArray
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """From each defect's model, module and time: the model, module, share and its squared relative error, of each pair.

    A model has the modules that defects of its kind name, or the fleet's if its kind has had none.
    """
    from scipy import sparse

    weight = 2 ** np.maximum((found - found.max()) / _HALF_LIFE, -20)
    own = sparse.csr_array((weight, (model, module)), (len(kind_of_model), module.max() + 1))
    of_kind = np.zeros((kind_of_model.max() + 1, own.shape[1]))
    np.add.at(of_kind, (kind_of_model[model], module), weight)
    of_kind[of_kind.sum(axis=1) == 0] = of_kind.sum(axis=0)
    both = (own + sparse.csr_array(_BORROWED * of_kind / of_kind.sum(axis=1, keepdims=True))[kind_of_model]).tocoo()
    total = both.sum(axis=1)[both.row]
    share = both.data / total
    return both.row, both.col, share, (1 - share) / (share * (total + 1))


def _quantile(centre: FloatArray, spread: FloatArray, level: float) -> FloatArray:
    low = np.full(len(centre), -1.0)
    # Far enough out for any level up to 1 - 1e-6.
    high = np.ceil(2 * np.exp(np.minimum(centre + 6 * spread, 34)) + 25)
    while len(open_ := np.flatnonzero(high - low > 1)):
        middle = (low[open_] + high[open_]) // 2
        enough = _at_most(middle, centre[open_], spread[open_]) >= level
        high[open_[enough]], low[open_[~enough]] = middle[enough], middle[~enough]
    return high


def _at_most(count: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
    """The chance that a gamma variable of shape count + 1 passes the mean, which is that of no more than `count`."""
    from scipy import special

    # Where the mean is by far the wider of the two, quadrature would step over the other, whose log is then near normal.
    chance = special.ndtr((special.digamma(count + 1) - centre) / np.sqrt(special.polygamma(1, count + 1) + spread**2))
    narrow = spread**2 * (count + 1) < 6
    means = np.exp(centre[narrow, None] + spread[narrow, None] * _NODES)
    chance[narrow] = special.gammaincc(count[narrow, None] + 1, means) @ _WEIGHTS / _WEIGHTS.sum()
    return chance
