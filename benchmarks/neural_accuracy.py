"""GA-BP against BP on real transformers, and BP expansion against its rivals on simulated small samples.

Usage: neural_accuracy.py OIL_TESTS.csv, the data of Arias Velásquez and Mejía Lara (doi:10.17632/rz75w3fkxy.1).
"""

import sys
import time

import numpy as np
import pandas as pd

import relia_duck
from relia_duck.terminal.statements import run


def compare_starts(con, path):
    oil = pd.read_csv(path).iloc[:, :15].set_axis([*(f"x{column}" for column in range(14)), "y"], axis=1)
    con.register("oil", oil.assign(fold=oil.index % 5))
    features, results = f"struct_pack({', '.join(oil.columns[:14])})", []
    for method in ("gabp", "bp"):
        for seed in range(10):
            squares, seconds = 0, []
            for fold in range(5):
                start = time.perf_counter()
                con.execute(f"""
                    INSERT OR REPLACE INTO onnx_models (name, onnx)
                    SELECT 'm', train_network({features}, y, method := '{method}', seed := {seed}) FROM oil WHERE fold <> {fold}
                """)
                seconds.append(time.perf_counter() - start)
                squares += con.execute(
                    f"SELECT sum((predict('m', oil) - y) ^ 2) FROM oil WHERE fold = {fold}"
                ).fetchall()[0][0]
            results.append((method, (squares / len(oil)) ** 0.5, np.mean(seconds), max(seconds)))
    con.register("results", pd.DataFrame(results, columns=["method", "rmse", "seconds", "slowest"]))
    query = "SELECT method, avg(rmse), stddev(rmse), min(rmse), max(rmse), avg(seconds), max(slowest) FROM results GROUP BY 1"
    run(con, query, "table", sys.stdout)


def compare_small_samples(con, runs=1000, units=50, failures=8):
    lives = np.sort(np.random.default_rng(0).weibull(1.5, (runs, units)))
    hours = np.minimum(lives, lives[:, [failures - 1]])
    con.register(
        "lives",
        pd.DataFrame(
            {"run": np.arange(lives.size) // units, "hours": hours.ravel(), "failed": (lives == hours).ravel()}
        ),
    )
    query = """
        WITH fitted AS (
            SELECT bp_expand(hours, failed, seed := run % 10).weibull AS expansion, weibull_fit(hours, failed, method := 'ls') AS ls,
                weibull_fit(hours, failed) AS mle, weibull_fit(hours, failed, unbias := true) AS unbiased
            FROM lives GROUP BY run
        )
        SELECT method, count(fit.shape) AS runs, avg(fit.shape) - 1.5 AS shape_bias, sqrt(avg((fit.shape - 1.5) ^ 2)) AS shape_rmse,
            sqrt(avg(ln(b_life(fit, 0.1) / b_life(weibull(1.5, 1), 0.1)) ^ 2)) AS log_b10_rmse
        FROM (UNPIVOT fitted ON * INTO NAME method VALUE fit) GROUP BY method ORDER BY shape_rmse
    """
    run(con, query, "table", sys.stdout)


if __name__ == "__main__":
    with relia_duck.connect() as connection:
        compare_small_samples(connection)
        if len(sys.argv) > 1:
            compare_starts(connection, sys.argv[1])
        else:
            print("No oil tests were named, so GA-BP and BP were not compared.")
