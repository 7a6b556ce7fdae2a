"""The UDFs behind sql/life/repairs.sql."""

import numpy as np
import pyarrow as pa

from ... import arrow
from ..lives import OK
from .recurrence import Repairs, mean_defects, power_law


def _repairs(rows: pa.ListArray) -> Repairs:
    groups, elements = arrow.unnest(rows)
    unit, *numbers = arrow.fields(elements).values()
    return Repairs.of(groups, unit.dictionary_encode().indices.fill_null(-1).to_numpy(), *map(arrow.floats, numbers))


def udf_mean_defects(rows: pa.ListArray) -> pa.Array:
    groups, points, missing = mean_defects(_repairs(rows))
    return arrow.nest(groups, arrow.structs(points), missing)


def udf_repair_fit(rows: pa.ListArray) -> pa.Array:
    repairs = _repairs(rows)
    fits = power_law(repairs)
    counts = {
        "units": repairs.watches.count(~repairs.resumes),
        "failures": np.bincount(repairs.watches.ids[repairs.watch], minlength=len(rows)),
    }
    counts = {name: pa.array(values, mask=repairs.status != OK) for name, values in counts.items()}
    estimates = {name: fits[name] for name in ("shape", "scale", "shape_lower", "shape_upper", "loglik")}
    return arrow.structs({**estimates, **counts, "status": fits["status"]})
