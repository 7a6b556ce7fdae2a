"""The UDFs behind sql/life/life_curve.sql and sql/life/cause_curves.sql."""

import pyarrow as pa

from ... import arrow
from ...groups import Groups
from ..columns import read_lives
from ..lives import OK
from ..regression.columns import read_rows
from ..regression.design import levels_within
from .causes import cause_curves
from .life_curves import life_curves


def udf_life_curve(lives: pa.ListArray) -> pa.Array:
    groups, points, missing = life_curves(read_lives(lives))
    return arrow.nest(groups, arrow.structs(points), missing)


def udf_cause_curves(rows: pa.ListArray) -> pa.Array:
    lives, columns, status = read_rows(rows, by_rank=True)
    failures = lives.groups.where(lives.failed)
    causes, names, place = levels_within(failures, columns["cause"].filter(lives.failed))
    curves, points = cause_curves(lives, causes, failures.spread(causes.starts) + place)
    listed = arrow.structs({"cause": names.take(curves.ids), **points})
    return arrow.nest(Groups(causes.count(curves.sizes)), listed, status != OK)
