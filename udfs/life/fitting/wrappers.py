"""The UDFs behind the macros in sql/life/."""

from dataclasses import fields as dataclass_fields

import numpy as np
import pyarrow as pa

from ... import arrow
from ..curves.life_curves import life_curves
from ..fits import FIELD_TYPES, Fits
from ..lives import Lives, all_ok
from ..prediction.distributions import Distributions
from ..prediction.forecast import prediction_interval
from ..prediction.replacement import replacement_age
from ..prediction.series import series_b_life, series_mean
from .methods import Options, fit
from .pooling import fleet_fits


def read_lives(lists: pa.ListArray) -> Lives:
    groups, lives = arrow.unnest(lists)
    return Lives(groups, **{name: arrow.floats(column) for name, column in arrow.fields(lives).items()})


def read_fits(column: pa.StructArray) -> Fits:
    return Fits(
        (name, arrow.texts(field) if FIELD_TYPES[name] == "VARCHAR" else arrow.floats(field))
        for name, field in arrow.fields(column).items()
    )


def write_fits(fits: Fits) -> pa.StructArray:
    return arrow.structs({**fits, "iterations": arrow.column(fits["iterations"]).cast(pa.int32())})


def udf_fit(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    lives, confidence, shape = (
        read_lives(given["lives"]),
        arrow.floats(given["confidence"]),
        arrow.floats(given["shape"]),
    )
    choices = [given[option.name] for option in dataclass_fields(Options) if option.name in given]
    fits = Fits.blank(all_ok(len(request)))
    # Options are nearly always constants, but may come from columns.
    for rows, (*options, free_shape) in arrow.partitions([*choices, given["shape"].is_null()]):
        fits.put(rows, fit(lives.take(rows), Options(*options), confidence[rows], None if free_shape else shape[rows]))
    return write_fits(fits)


@arrow.row_by_row
def udf_fleet_fits(given: dict[str, pa.Array]) -> pa.Array:
    whole, groups = arrow.unnest(given["groups"])
    lives, pool = arrow.fields(groups).values()
    pools = pool.dictionary_encode("encode").indices.to_numpy().astype(np.intp)
    distribution, least, below = (given[name][0].as_py() for name in ("distribution", "least", "below"))
    fits, own_weight = fleet_fits(read_lives(lives), pools, distribution, least, below)
    return arrow.nest(whole, arrow.structs({"fit": write_fits(fits), "own_weight": own_weight}))


def udf_life_curve(lives: pa.ListArray) -> pa.Array:
    groups, points, missing = life_curves(read_lives(lives))
    return arrow.nest(groups, arrow.structs(points), missing)


def udf_remaining_life(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    return arrow.column(Distributions.of(read_fits(given["fit"])).remaining_life(arrow.floats(given["age"])))


def udf_replacement_age(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    costs = arrow.floats(given["planned_cost"]), arrow.floats(given["failure_cost"])
    return arrow.column(replacement_age(Distributions.of(read_fits(given["fit"])), *costs))


def udf_series_mtbf(fits: pa.ListArray) -> pa.Array:
    groups, parts = arrow.unnest(fits)
    return arrow.column(series_mean(groups, Distributions.of(read_fits(parts))))


def udf_series_b_life(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    groups, parts = arrow.unnest(given["fits"])
    return arrow.column(series_b_life(groups, Distributions.of(read_fits(parts)), arrow.floats(given["share"])))


def udf_prediction_interval(request: pa.StructArray) -> pa.Array:
    given = arrow.fields(request)
    groups, units = arrow.unnest(given["units"])
    start, end = (arrow.floats(column) for column in arrow.fields(units).values())
    lower, upper = prediction_interval(read_fits(given["fit"]), groups, start, end)
    return arrow.structs({"lower": lower, "upper": upper})
