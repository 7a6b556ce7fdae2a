"""The UDFs behind sql/trees/analysis.sql. They import OxiDD on first use."""

from functools import partial

import pyarrow as pa

from ..arrow import Udf
from ..structure import read_facts


def _answer(question: str, requests: pa.Array) -> pa.Array:
    from .analysis import Analysis

    answers = []
    for request in requests.to_pylist():
        name, rows = request.pop("name"), request.pop("rows") or {}
        tree = Analysis(name, read_facts(rows.get("facts")), rows.get("events") or [])
        answers.append(getattr(tree, question)(**request))
    return pa.array(answers, from_pandas=True)


_RETURNS = {
    "probability": "DOUBLE",
    "cut_set_count": "VARCHAR",
    "cut_sets": "STRUCT(events VARCHAR[], size INTEGER, probability DOUBLE)[]",
    "importance": "STRUCT(event VARCHAR, birnbaum DOUBLE, criticality DOUBLE, diagnostic DOUBLE, raw DOUBLE, rrw DOUBLE)[]",
}
UDFS = tuple(
    Udf(f"_udf_tree_{question}", partial(_answer, question), returns) for question, returns in _RETURNS.items()
)
