"""The UDFs behind sql/bayes. They import the planner, and so sqlglot, on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from ..arrow import Udf
from ..structure import read_facts


class Home(NamedTuple):
    """Where a request comes from: the current database, its instance, and the file that holds the macro."""

    database: str
    instance: str | None = None
    identity: str | None = None


def planner(read: Callable[[Home, str], list[tuple[Any, ...]] | None]) -> Udf:
    """`read` runs a query in a request's database."""

    def plan_each(requests: pa.Array) -> pa.Array:
        from .planning import Request, plan

        rows = [(Home(*(row.pop(name, None) for name in Home._fields)), row) for row in requests.to_pylist()]
        return pa.array([plan(Request(**row), partial(read, home)) for home, row in rows], pa.string())

    return Udf("_udf_plan", plan_each, "VARCHAR")


def _structure_problems(structures: pa.Array) -> pa.Array:
    from .planning import problems

    found = [problems(read_facts(facts)) for facts in structures.to_pylist()]
    return pa.array(
        [[*map(tuple, each)] for each in found], pa.list_(pa.struct({"node": pa.string(), "problem": pa.string()}))
    )


UDFS = (Udf("_udf_structure_problems", _structure_problems, "STRUCT(node VARCHAR, problem VARCHAR)[]"),)
