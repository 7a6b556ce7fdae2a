"""predict on simulated rows, beside exporting them to scikit-learn."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import against, agree, in_new_process, timed
from skl2onnx import to_onnx
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import relia_duck

NAMES = [f"x{number}" for number in range(14)]
ROWS = (
    "SELECT "
    + ", ".join(f"hash(i, {number}) % 10000 / 10 AS {name}" for number, name in enumerate(NAMES))
    + " FROM range({}) t(i)"
)
_STREAM = f"""
import sys, relia_duck
relia_duck.connect(sys.argv[1]).execute("SELECT sum(predict('m', t)) FROM ({ROWS}) t".format(sys.argv[2])).fetchall()
"""


def rows():
    with TemporaryDirectory() as folder:
        path = Path(folder, "scoring.duckdb")
        with relia_duck.connect(path) as con:
            con.execute(f"CREATE TEMP TABLE readings AS {ROWS.format(2_000_000)}")
            sample = con.execute("FROM readings LIMIT 2000").df().to_numpy()
            with warnings.catch_warnings(action="ignore"):
                peer = make_pipeline(
                    StandardScaler(),
                    MLPRegressor(hidden_layer_sizes=(15,), activation="tanh", max_iter=20, random_state=0),
                )
                peer.fit(sample, sample.mean(axis=1) / 500)
            model = to_onnx(peer, sample.astype("float32"))
            model.metadata_props.add(key="feature_names", value=str(NAMES).replace("'", '"'))
            con.execute("INSERT INTO onnx_models (name, onnx) VALUES ('m', ?)", [model.SerializeToString()])
            seconds, predicted = timed(
                lambda: con.execute("SELECT predict('m', readings) AS y FROM readings").fetchnumpy()["y"], 5
            )

            def exported():
                theirs, expected = timed(lambda: peer.predict(con.execute("FROM readings").df().to_numpy()), 5)
                agree(predicted, expected, atol=1e-5)
                return theirs

            row = against("predict, 14-15-1, 2,000,000 rows", seconds, "export and scikit-learn", exported, 1)
        (small,), (large,) = (in_new_process(_STREAM, path, size) for size in (2_000_000, 20_000_000))
    row.met, row.note = row.met and large < 1.1 * small, f"{small:.0f} MB; {large:.0f} MB for ten times the rows"
    yield row
