"""The UDFs behind sql/trees/analysis.sql. They import OxiDD on first use."""

from functools import partial

import pyarrow as pa

from ..structure import read_facts


def _answer(question: str, requests: pa.Array) -> pa.Array:
    from .analysis import Analysis

    answers = []
    for request in requests.to_pylist():
        name, rows = request.pop("name"), request.pop("rows") or {}
        tree = Analysis(name, read_facts(rows.get("facts")), rows.get("events") or [])
        answers.append(getattr(tree, question)(**request))
    return pa.array(answers, from_pandas=True)


udf_tree_probability = partial(_answer, "probability")
udf_tree_cut_set_count = partial(_answer, "cut_set_count")
udf_tree_cut_sets = partial(_answer, "cut_sets")
udf_tree_importance = partial(_answer, "importance")
