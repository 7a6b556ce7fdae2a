"""Taking a patrol's finding as the failure time, against EM on the interval. All data is simulated.

The design is that of Zhang Lei and others: 100 units, commissioned at N(500, 500) h and watched to 30,000 h.
Each side of an interval is |N(1000, 1000)| h. A retired unit leaves service at a uniform age.
"""

import sys

import numpy as np
import pandas as pd

import relia_duck
from relia_duck.terminal.statements import run

RUNS, UNITS, SCALE = 2000, 100, 60_000
SHARES = [(1, 0, 0), (0.8, 0.1, 0.1), (0.7, 0.2, 0.1), (0.6, 0.3, 0.1)]


def simulate(random, distribution, shape, shares):
    size = RUNS * UNITS
    life, watched = SCALE * random.weibull(shape, size), 30_000 - np.abs(random.normal(500, 500, size))
    kind = random.choice(3, size, p=shares)
    watched = np.where(kind == 2, watched * random.random(size), watched)
    before, after = np.abs(random.normal(1000, 1000, (2, size))) * (kind == 1)
    failed = life <= watched
    lives = {
        "lower": np.where(failed, np.maximum(life - before, 0), watched),
        "upper": np.where(failed, life + after, np.nan),
    }
    labels = {"distribution": distribution, "shape": shape, "shares": " / ".join(map(str, shares))}
    return pd.DataFrame({**labels, "run": np.arange(size) // UNITS, **lives})


def summary(distribution, error):
    return f"""
        WITH fitted AS (
            SELECT shares, shape, {distribution}_fit(lower, upper, method := 'em') AS em,
                {distribution}_fit(coalesce(upper, lower), upper) AS finding
            FROM lives WHERE distribution = '{distribution}' GROUP BY shares, shape, run
        ), errors AS (
            SELECT shares, {error.format("em")} AS em, {error.format("finding")} AS finding FROM fitted
        )
        SELECT shares AS "exact / interval / retired", count(em) AS runs,
            round(avg(em), 3) AS em_bias, round(avg(finding), 3) AS finding_bias,
            round(sqrt(avg(em ^ 2)), 3) AS em_rmse, round(sqrt(avg(finding ^ 2)), 3) AS finding_rmse
        FROM errors GROUP BY shares ORDER BY shares DESC
    """


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    cases = [(name, shape, shares) for name, shape in (("weibull", 1.5), ("exponential", 1)) for shares in SHARES]
    with relia_duck.connect() as con:
        con.register("lives", pd.concat(simulate(generator, *case) for case in cases))
        print("Weibull shape (true 1.5)")
        run(con, summary("weibull", "{}.shape - shape"), "table", sys.stdout)
        print("\nExponential mean, relative error")
        run(con, summary("exponential", f"{{}}.scale / {SCALE} - 1"), "table", sys.stdout)
