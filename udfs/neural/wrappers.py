"""The UDFs behind the macros in sql/neural/."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.genetic import Genetics
from ...models.training import Recipe, cross_validate, train, usable_rows
from .. import arrow
from ..arrow import Udf
from ..groups import FloatArray
from ..interrupts import interruptible
from ..life.wrappers import FIT_TYPE, read_lives, write_fits
from . import features, model_cache
from .expansion import expand


def _samples(
    request: pa.StructArray,
) -> Iterator[tuple[FloatArray, FloatArray, list[str] | None, Recipe, dict[str, Any]]]:
    """For each group: its usable features and targets, the features' names, the recipe, and the other arguments."""
    given = arrow.fields(request)
    samples = given.pop("rows")
    for group in range(len(request)):
        rows = arrow.fields(samples[group : group + 1].flatten())
        if features.is_list(rows["features"]):
            names, matrix = None, features.from_list(rows["features"], None)
        else:
            names = rows["features"].type.names
            matrix = features.from_struct(rows["features"], names)
        arguments = {name: column[group].as_py() for name, column in given.items()}
        options = arguments.pop("recipe")
        recipe = Recipe(**{**options, "genetics": Genetics(**options["genetics"])})
        yield *usable_rows(matrix, arrow.floats(rows["target"]), recipe.seed), names, recipe, arguments


def _train(request: pa.StructArray) -> pa.Array:
    files = []
    with interruptible() as checkpoint:
        for matrix, target, names, recipe, _ in _samples(request):
            trained = train(matrix, target, recipe, checkpoint)
            from ...models.export import to_onnx  # takes seconds, so not before the rows are known to be good

            rmse = np.sqrt(np.mean((trained.predict(matrix) - target) ** 2))
            facts = {"method": recipe.method, "hidden": recipe.hidden, "seed": recipe.seed, "epochs": recipe.epochs}
            facts |= {
                "scaling": recipe.scaling,
                "starts": recipe.starts,
                "penalty": trained.penalty,
                "rows": len(target),
                "training_rmse": f"{rmse:.6g}",
            }
            files.append(to_onnx(trained, names, facts))
    return pa.array(files, pa.binary())


def _network_error(request: pa.StructArray) -> pa.Array:
    with interruptible() as checkpoint:
        errors = [
            cross_validate(matrix, target, arguments["folds"], recipe, checkpoint)
            for matrix, target, _, recipe, arguments in _samples(request)
        ]
    return arrow.structs({name: np.array([error[name] for error in errors]) for name in errors[0]})


def _model_key(models: pa.StructArray) -> pa.Array:
    return pa.array([model_cache.remember(row["name"], row["onnx"]) for row in models.to_pylist()], pa.int64())


def _predict(request: pa.StructArray) -> pa.Array:
    keys, given = request.field("model").to_numpy(), request.field("features")
    if (keys == keys[0]).all():
        return arrow.column(_score(int(keys[0]), given))
    predictions = np.empty(len(keys))
    for key in np.unique(keys):
        predictions[keys == key] = _score(int(key), given.filter(keys == key))
    return arrow.column(predictions)


def _score(key: int, given: pa.Array) -> FloatArray:
    model = model_cache.regressor(key)
    if given.null_count == len(given):
        return np.full(len(given), np.nan)
    try:
        if features.is_list(given):
            matrix = features.from_list(given, model.width, model.precision)
        elif model.feature_names is None:
            raise ValueError("it does not name its features, so pass them as a list, in its order")
        else:
            matrix = features.from_struct(given, model.feature_names, model.precision)
    except ValueError as error:
        raise ValueError(f"cannot predict with '{model.name}': {error}") from None
    if np.isfinite(matrix).all():
        return model(matrix)
    predictions = np.full(len(given), np.nan)
    if (complete := np.isfinite(matrix).all(axis=1)).any():
        predictions[complete] = model(matrix[complete])
    return predictions


def _bp_expand(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    lives, parts, positions = read_lives(given["lives"]), [], []
    with interruptible() as checkpoint:
        for rows, (ranks, size, seed) in arrow.partitions([given["ranks"], given["size"], given["seed"]]):
            points, fits, status = expand(lives.take(rows), ranks, size, seed, checkpoint)
            listed = arrow.structs({"time": points.time, "reliability": 1 - points.failed_share})
            fields = {name: write_fits(fit) for name, fit in fits.items()}
            nested = arrow.nest(points.groups, listed, points.groups.sizes == 0)
            parts.append(arrow.structs({"points": nested, **fields, "status": status}))
            positions.append(np.flatnonzero(rows))
    return pa.concat_arrays(parts).take(np.argsort(np.concatenate(positions)))


UDFS = (
    Udf("_udf_train_network", _train, "BLOB"),
    Udf("_udf_network_error", _network_error, "STRUCT(rmse DOUBLE, mae DOUBLE, max_error DOUBLE, r2 DOUBLE)"),
    Udf("_udf_model_key", _model_key, "BIGINT"),
    Udf("_udf_predict", _predict, "DOUBLE"),
    Udf(
        "_udf_bp_expand",
        _bp_expand,
        'STRUCT(points STRUCT("time" DOUBLE, reliability DOUBLE)[], '
        f"weibull {FIT_TYPE}, exponential {FIT_TYPE}, best {FIT_TYPE}, status VARCHAR)",
    ),
)
