"""predict on simulated rows, beside exporting them to scikit-learn."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import against, agree, in_new_process, timed
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import relia_duck
from relia_duck.models.export import to_onnx
from relia_duck.models.training import Recipe, train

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


def in_scikit_learn(trained, sample):
    """The same network as train_network's."""
    peer = make_pipeline(
        MinMaxScaler((-1, 1), clip=True), MLPRegressor(hidden_layer_sizes=(15,), activation="tanh", max_iter=1)
    )
    with warnings.catch_warnings(action="ignore"):
        peer.fit(sample, sample[:, 0])
    first, bias, second, offset = trained.layout.split(trained.weights)
    peer[-1].coefs_ = [first, second * trained.target_spread]
    peer[-1].intercepts_ = [bias[0], offset[0] * trained.target_spread + trained.target_mean]
    return peer


def rows():
    with TemporaryDirectory() as folder:
        path = Path(folder, "scoring.duckdb")
        with relia_duck.connect(path) as con:
            con.execute(f"CREATE TEMP TABLE readings AS {ROWS.format(2_000_000)}")
            sample = con.execute("FROM readings LIMIT 2000").df().to_numpy()
            trained = train(
                sample, sample.mean(axis=1) / 500, Recipe(scaling="minmax", penalty=1e-3, epochs=10), lambda: None
            )
            con.execute("INSERT INTO onnx_models (name, onnx) VALUES ('m', ?)", [to_onnx(trained, NAMES, {})])
            peer = in_scikit_learn(trained, sample)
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
