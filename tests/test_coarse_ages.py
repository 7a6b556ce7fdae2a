"""fit_quality on ages in whole years, and on a few lives that were inspected yearly."""

import numpy as np
import pandas as pd
import pytest
from support import one, rows

ROUNDINGS = {
    "up": np.ceil,
    "nearest": lambda age: np.maximum(np.round(age), 1),
    "down": lambda age: np.maximum(np.floor(age), 0.5),
}


@pytest.mark.parametrize(
    "age", ["ceil(t)", "greatest(round(t), 1)", "floor(t) + 0.5", "ceil(t) * 8760 + ceil(t) // 4 * 24"]
)
def test_a_weibulls_own_quantiles_in_whole_years_fit_it(db, age):
    ages = "SELECT 10 * (-ln(1 - (i + 0.5) / 1000)) ** (1 / 1.2) AS t FROM range(1000) r(i)"
    assert one(db, f"SELECT fit_quality({age}, true).p_value FROM ({ages})") > 0.5


def rejected(db, lives, rounding, is_censored=False):
    """`lives` has a row for each test."""
    stop = np.random.default_rng(1).uniform(0, 25, lives.shape) if is_censored else np.inf
    columns = {
        "age": ROUNDINGS[rounding](np.minimum(lives, stop)),
        "failed": lives < stop,
        "test": np.indices(lives.shape)[0],
    }
    db.register("frame", pd.DataFrame({name: values.ravel() for name, values in columns.items()}))
    query = "SELECT fit_quality(age, failed, 0, n).p_value FROM (SELECT *, count(*) AS n FROM frame GROUP BY ALL) GROUP BY test"
    return np.mean([p is not None and p < 0.05 for (p,) in rows(db, query)])


@pytest.mark.slow
@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("size", "shape", "scale"), [(30, 3, 10), (200, 2, 3), (200, 0.7, 10), (2000, 1.2, 10)])
def test_true_weibull_samples_in_whole_years_are_seldom_rejected(db, rounding, size, shape, scale):
    lives = scale * np.random.default_rng(0).weibull(shape, (500, size))
    assert max(rejected(db, lives, rounding, is_censored) for is_censored in (False, True)) <= 0.08


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_other_distributions_in_whole_years_are_still_rejected(db, rounding):
    random, size = np.random.default_rng(0), (20, 300)
    two_causes = np.where(random.random(size) < 0.3, 3 * random.weibull(1, size), 15 * random.weibull(4, size))
    assert rejected(db, two_causes, rounding, is_censored=True) > 0.9
    assert rejected(db, random.lognormal(2, 0.8, (20, 2000)), rounding) > 0.9


@pytest.mark.parametrize("size", [10, 100])
def test_lives_that_were_inspected_a_few_times_are_seldom_rejected(db, size):
    years = np.floor(3 * np.random.default_rng(0).weibull(2, 1000 * size))
    db.register("frame", pd.DataFrame({"test": np.arange(len(years)) // size, "year": years}))
    found = rows(db, "SELECT fit_quality(year, year + 1).p_value FROM frame GROUP BY test")
    assert np.mean([p is not None and p < 0.05 for (p,) in found]) <= 0.08
