"""The UDFs behind sql/life/fits.sql, and the fits of a fleet."""

from dataclasses import fields as dataclass_fields

import numpy as np
import pyarrow as pa

from ... import arrow
from ..columns import read_lives, write_fits
from ..fits import Fits
from ..lives import all_ok
from .methods import Options, fit
from .pooling import fleet_fits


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
