"""A column of structs or lists as a matrix of features, with NaN for NULL."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrow


def is_list(features: pa.Array) -> bool:
    if not pa.types.is_struct(features.type) and not hasattr(features.type, "value_type"):
        raise ValueError("features must be a struct, a row or a list, such as struct_pack(hydrogen, water)")
    return not pa.types.is_struct(features.type)


def from_struct(features: pa.StructArray, names: Sequence[str], precision: type = np.float64) -> np.ndarray:
    """The named fields, whatever their case. Other fields are ignored."""
    positions = {name.lower(): position for position, name in enumerate(features.type.names)}
    if missing := [name for name in names if name.lower() not in positions]:
        raise ValueError(f"missing feature{'s' * (len(missing) > 1)}: {', '.join(missing)}")
    chosen = [positions[name.lower()] for name in names]
    if not features.null_count and _are_plain_numbers(features.type, tuple(chosen)):
        # One call, where a call for each field would have DuckDB's threads queueing for Python's lock.
        return np.asarray(
            pa.RecordBatch.from_struct_array(features).select(chosen).to_tensor(null_to_nan=True), precision
        )
    fields = features.flatten()
    matrix: np.ndarray = np.empty((len(names), len(features)), precision)
    for row, name in enumerate(names):
        matrix[row] = _numbers(fields[chosen[row]], f"the feature {name}")
    return matrix.T


def from_list(features: pa.Array, width: int | None, precision: type = np.float64) -> np.ndarray:
    lengths = arrow.floats(pc.list_value_length(features))
    present = ~np.isnan(lengths)
    width = int(np.nanmax(lengths, initial=1)) if width is None else width
    if (wrong := present & (lengths != width)).any():
        raise ValueError(f"the list of features has {lengths[wrong][0]:.0f} values, and {width} are needed")
    matrix: np.ndarray = np.full((len(features), width), np.nan, precision)
    matrix[present] = _numbers(features.flatten(), "the list of features").reshape(-1, width)
    return matrix


@lru_cache(maxsize=64)
def _are_plain_numbers(struct: pa.StructType, chosen: tuple[int, ...]) -> bool:
    return all(pa.types.is_floating(struct[place].type) or pa.types.is_integer(struct[place].type) for place in chosen)


def _numbers(column: pa.Array, label: str) -> np.ndarray:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return column.to_numpy(zero_copy_only=False)
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type) or column.null_count == len(column):
        return arrow.floats(
            column.cast(pa.float64()) if column.null_count < len(column) else pa.nulls(len(column), pa.float64())
        )
    raise ValueError(f"{label} is not numeric: its type is {column.type}")
