"""The UDFs behind sql/bayes. They import the planner, and so sqlglot, on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from ..arrow import Udf
from ..structure import read_facts


def planner(read: Callable[[str, str], list[tuple[Any, ...]] | None]) -> Udf:
    """`read` runs a query in a named database of the instance that the UDF is for."""

    def plan_each(requests: pa.Array) -> pa.Array:
        from .planning import Request, plan

        rows = [(row.pop("database"), row) for row in requests.to_pylist()]
        return pa.array([plan(Request(**row), partial(read, database)) for database, row in rows], pa.string())

    return Udf("_udf_plan", plan_each, "VARCHAR")


def _structure_problems(structures: pa.Array) -> pa.Array:
    from .planning import problems

    found = [problems(read_facts(facts)) for facts in structures.to_pylist()]
    return pa.array(
        [[*map(tuple, each)] for each in found], pa.list_(pa.struct({"node": pa.string(), "problem": pa.string()}))
    )


UDFS = (Udf("_udf_structure_problems", _structure_problems, "STRUCT(node VARCHAR, problem VARCHAR)[]"),)
