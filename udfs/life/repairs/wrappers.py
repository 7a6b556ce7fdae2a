"""The UDFs behind sql/life/repairs.sql and sql/life/mixtures.sql."""

import numpy as np
import pyarrow as pa

from ... import arrow
from ...groups import Groups
from ..fitting.wrappers import read_lives, write_fits
from ..lives import OK
from ..mixtures.mixture import mixture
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


def udf_mixture_fit(request: pa.StructArray) -> pa.Array:
    given, answers = arrow.fields(request), []
    for rows, (parts,) in arrow.partitions([given["parts"]]):
        shares, fits, loglik, status = mixture(read_lives(given["lives"]).take(rows), parts)
        ok = np.isfinite(loglik)
        by_group = np.arange(shares.size).reshape(parts, -1).T[ok].ravel()
        listed = arrow.structs(
            {"share": shares[ok].ravel(), "fit": pa.concat_arrays(list(map(write_fits, fits))).take(by_group)}
        )
        aic = 2 * max(3 * parts - 1, 3) - 2 * loglik
        nested = arrow.nest(Groups(ok * parts), listed, ~ok)
        answers.append((rows, arrow.structs({"parts": nested, "loglik": loglik, "aic": aic, "status": status})))
    return arrow.in_row_order(answers)
