"""Life regressions on ten features beside R's survreg; and mixtures and thresholds beside SurPyval."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import against, agree, in_r, module, timed

import relia_duck

NAMES = [f"x{number}" for number in range(10)]


def simulated(groups, size):
    random = np.random.default_rng(0)
    x = random.normal(size=(groups * size, 10)).round(4)
    life = 1000 * np.exp(x @ np.linspace(-0.3, 0.3, 10)) * random.weibull(1.7, len(x))
    stop = random.uniform(200, 2000, len(x))
    lives = pd.DataFrame({"g": np.arange(len(x)) // size, "hours": np.minimum(life, stop), "failed": (life < stop) * 1})
    lives[NAMES] = x
    return lives


def regressions(con, groups, size, ratio):
    con.register("frame", simulated(groups, size)).execute("CREATE OR REPLACE TABLE lives AS FROM frame")
    query = f"SELECT life_regression(hours, failed = 1, struct_pack({', '.join(NAMES)})).terms AS terms FROM lives GROUP BY g ORDER BY g"
    seconds, found = timed(lambda: con.sql(query).to_arrow_table())

    def survreg():
        with TemporaryDirectory() as folder:
            con.execute(f"COPY lives TO '{folder}/lives.csv'")
            theirs, *coefficients = in_r("regression.R", Path(folder, "lives.csv"))
        agree(found["terms"].combine_chunks().flatten().field("value"), coefficients, atol=1e-6)
        return theirs

    return against(
        f"{groups:,} regression{'s' * (groups > 1)} of {size:,} lives, ten features",
        seconds,
        "R survreg",
        survreg,
        ratio,
    )


def peaks(con, work, draw, call, their_fit):
    """On 20 samples, no proper maximum of SurPyval's may be higher than ours."""
    samples = [draw(np.random.default_rng(seed)) for seed in range(20)]
    frames = [
        pd.DataFrame({"g": g, "hours": np.minimum(life, 150), "failed": life < 150}) for g, life in enumerate(samples)
    ]
    con.register("frame", pd.concat(frames))
    seconds, ours = timed(lambda: con.execute(f"SELECT {call}.loglik FROM frame GROUP BY g ORDER BY g").fetchall())

    def by_surpyval():
        surpyval = module("surpyval")
        with warnings.catch_warnings(action="ignore"):
            theirs, fits = timed(
                lambda: [their_fit(surpyval, one.hours.to_numpy(), 1 - one.failed.to_numpy(int)) for one in frames], 1
            )
        compared = 0
        for (loglik,), (model, is_proper), one in zip(ours, fits, frames, strict=True):
            height = np.log(np.where(one.failed, model.df(one.hours.to_numpy()), model.sf(one.hours.to_numpy()))).sum()
            assert not is_proper or loglik >= height - 1e-6, (work, one.g[0], loglik, height)
            compared += is_proper
        assert compared >= 15
        return theirs

    return against(work, seconds, "SurPyval", by_surpyval)


def two_parts(random):
    early = random.uniform(10, 50) * random.weibull(random.uniform(0.8, 3), 200)
    return np.where(
        random.random(200) < random.uniform(0.15, 0.6), early, 100 * random.weibull(random.uniform(2, 6), 200)
    )


def their_mixture(surpyval, hours, censored):
    model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
    model = model.fit(x=hours, c=censored) or model
    return model, model.params[:, 1].max() < 100


def their_threshold(surpyval, hours, censored):
    model = surpyval.Weibull.fit(x=hours, c=censored, offset=True)
    return model, 1 < model.params[1] < 100


def rows():
    con = relia_duck.connect()
    yield regressions(con, 1, 1_000_000, 5)
    yield regressions(con, 1000, 200, 10)
    yield peaks(
        con, "20 mixtures of two Weibulls, 200 lives each", two_parts, "mixture_fit(hours, failed)", their_mixture
    )
    yield peaks(
        con,
        "20 Weibulls with a threshold, 100 lives each",
        lambda random: random.uniform(5, 60) + 80 * random.weibull(random.uniform(1.3, 4), 100),
        "weibull_fit(hours, failed, threshold := true)",
        their_threshold,
    )
