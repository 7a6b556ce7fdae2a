"""gas_diagnosis on a million simulated samples, beside a tenth of them, and a classifier of real ones beside scikit-learn's."""

import warnings

import numpy as np
import pandas as pd
from measuring import Row, agree, data, in_turns, timed
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from threadpoolctl import threadpool_limits

import relia_duck

_MEDIANS = {
    "hydrogen": 20,
    "methane": 10,
    "ethane": 7,
    "ethylene": 10,
    "acetylene": 0.3,
    "carbon_monoxide": 250,
    "carbon_dioxide": 2500,
}
_FIVE = ["hydrogen", "methane", "ethane", "ethylene", "acetylene"]


def seconds_for(size):
    """Twenty samples a unit, half a year apart, with a fifth of scatter about each unit's own level."""
    gases = ", ".join(
        f"round({median} * exp(hash(i // 20, '{gas}') % 1000 / 400 - 1.25) * (0.9 + hash(i, '{gas}') % 1000 / 5000), 1) AS {gas}"
        for gas, median in _MEDIANS.items()
    )
    with relia_duck.connect() as con:
        con.execute(f"""
            SET enable_progress_bar = false;
            INSERT INTO transformer_readings BY NAME
            SELECT i // 20 AS device_id, DATE '2010-01-01' + (182 * (i % 20))::INT AS measured_at, {gases} FROM range({size}) AS t(i)
        """)
        seconds, found = timed(lambda: con.sql("FROM gas_diagnosis").to_arrow_table())
    agree(len(found), size)
    return seconds


def peer_classifier(known):
    """Its default size, on the logarithms, and on one BLAS thread, with which it is fastest."""
    network = MLPClassifier(solver="lbfgs", random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning), threadpool_limits(1):
        return make_pipeline(FunctionTransformer(np.log1p), StandardScaler(), network).fit(known[_FIVE], known.fault)


def classifier_row():
    known, five = pd.read_csv(data("gases/labelled.csv")), f"struct_pack({', '.join(_FIVE)})"
    with relia_duck.connect() as con:
        con.execute("SET enable_progress_bar = false").register("known", known)
        con.execute(f"""
            INSERT INTO onnx_models (name, onnx)
            SELECT held, train_classifier({five}, fault) FROM known, range(5) AS t(held) WHERE fold <> held GROUP BY held
        """)
        ((right,),) = con.sql(f"SELECT avg((classify(fold::TEXT, {five}).label = fault)::INT) FROM known").fetchall()
        hits = [
            peer_classifier(known.drop(held.index)).predict(held[_FIVE]) == held.fault
            for _, held in known.groupby("fold")
        ]
        (ours, _), (theirs, _) = in_turns(
            lambda: timed(lambda: con.sql(f"SELECT train_classifier({five}, fault) FROM known").fetchall(), 1),
            lambda: timed(lambda: peer_classifier(known), 1),
            repeats=7,
        )
    peer_right = pd.concat(hits).mean()
    return Row(
        f"train_classifier, {len(known)} gas samples",
        ours,
        "scikit-learn's MLPClassifier, L-BFGS",
        theirs,
        "1/3 x, as accurate",
        ours <= 3 * theirs and right >= peer_right,
        f"right on held-out folds: {right:.1%} against {peer_right:.1%}",
    )


def rows():
    tenth, seconds = seconds_for(100_000), seconds_for(1_000_000)
    yield Row(
        "gas_diagnosis, 1,000,000 samples",
        seconds,
        "a tenth of them",
        tenth,
        "10 s, 1/13 x",
        seconds < 10 and seconds < 13 * tenth,
    )
    yield classifier_row()
