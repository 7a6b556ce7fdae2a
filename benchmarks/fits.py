"""Weibull fits of simulated lives, beside R's survreg and SurPyval."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import Row, against, agree, in_r, module, timed

import relia_duck


def simulated(groups, size, intervals=0.0):
    """Shapes from 0.8 to 3, with about half the lives censored at random."""
    random, group = np.random.default_rng(0), np.repeat(np.arange(groups), size)
    life = 50_000 * random.weibull(random.uniform(0.8, 3, groups)[group])
    stop, width = random.uniform(10_000, 80_000, len(group)), random.uniform(1000, 8000, len(group))
    is_interval, start = random.random(len(group)) < intervals, np.floor(life / width) * width
    lower, upper = np.where(is_interval, start, life), np.where(is_interval, start + width, life)
    return pd.DataFrame(
        {"g": group, "lower": np.where(life < stop, lower, stop), "upper": np.where(life < stop, upper, np.nan)}
    )


def ours(con, lives, method="mle"):
    con.register("frame", lives).execute("CREATE OR REPLACE TABLE lives AS FROM frame")
    query = f"SELECT fit.shape, fit.scale FROM (SELECT g, weibull_fit(lower, upper, method := '{method}') AS fit FROM lives GROUP BY g) ORDER BY g"
    seconds, fits = timed(lambda: con.execute(query).fetchnumpy(), 9)
    return seconds, np.column_stack([np.ma.filled(column, np.nan) for column in fits.values()])


def survreg(lives, fits, sample=1000):
    with TemporaryDirectory() as folder:
        lives[lives["g"] < sample].to_csv(Path(folder, "lives.csv"), index=False)
        seconds, *theirs = in_r("survreg.R", Path(folder, "lives.csv"))
    agree(fits[:sample].ravel(), theirs, rtol=1e-6)
    return seconds * len(fits) / sample


def surpyval(lives, fits, sample):
    weibull = module("surpyval").Weibull
    groups = [
        (group["lower"].to_numpy(), group["upper"].isna().to_numpy(int))
        for _, group in lives[lives["g"] < sample].groupby("g")
    ]
    seconds, theirs = timed(lambda: [weibull.fit(x=hours, c=censored).params[::-1] for hours, censored in groups])
    agree(fits[:sample], theirs, rtol=1e-3)
    return seconds * len(fits) / sample


def rows():
    con, lives, work = relia_duck.connect(), simulated(10_000, 100), "Weibull MLE, 10,000 groups of 100"
    seconds, fits = ours(con, lives)
    yield against(work, seconds, "R survreg", lambda: survreg(lives, fits), 150)
    yield against(work, seconds, "SurPyval", lambda: surpyval(lives, fits, 100), 500)
    query = "SELECT life_bounds(lower, upper, t := 20000) AS bounds FROM lives GROUP BY g ORDER BY g"
    bounds_seconds, found = timed(lambda: con.sql(query).to_arrow_table(), 5)
    agree(found.flatten().flatten()["bounds.shape.estimate"], fits[:, 0], rtol=1e-9)
    yield Row(
        "life_bounds on those groups", bounds_seconds, "our MLE", seconds, "0.05 x", bounds_seconds <= 20 * seconds
    )

    lives = simulated(10_000, 100, intervals=1 / 3)
    seconds, fits = ours(con, lives)
    yield against("The same, a third of failures as intervals", seconds, "R survreg", lambda: survreg(lives, fits), 15)
    em_seconds, em_fits = ours(con, lives, "em")
    agree(em_fits, fits, rtol=1e-6)
    yield Row("EM on the interval groups", em_seconds, "our MLE", seconds, "0.1 x", em_seconds <= 10 * seconds)

    lives = simulated(1, 1_000_000)
    seconds, fits = ours(con, lives)
    yield against("One group of 1,000,000", seconds, "SurPyval", lambda: surpyval(lives, fits, 1), 20)
