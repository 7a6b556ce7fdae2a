"""The UDFs behind sql/life/decisions.sql and sql/life/series.sql."""

import pyarrow as pa

from ... import arrow
from ..columns import read_fits
from .distributions import Distributions
from .forecast import prediction_interval
from .replacement import replacement_age
from .series import series_b_life, series_mean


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
