"""The UDF behind sql/life/life_curve.sql."""

import pyarrow as pa

from ... import arrow
from ..columns import read_lives
from .life_curves import life_curves


def udf_life_curve(lives: pa.ListArray) -> pa.Array:
    groups, points, missing = life_curves(read_lives(lives))
    return arrow.nest(groups, arrow.structs(points), missing)
