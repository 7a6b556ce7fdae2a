"""unavailability and test_interval."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import one, rows


@pytest.mark.parametrize(("needed", "units", "expected"), [(1, 1, 1e-4 / 2), (1, 2, 1e-8 / 3), (2, 3, 1e-8)])
def test_iec_61508s_approximations_hold_for_a_short_interval(con, needed, units, expected):
    """λT/2, (λT)²/3 and (λT)², with λT = 1e-4. Their own relative error is of that size."""
    found = one(con, f"SELECT unavailability(exponential(1e-7), 1000, needed := {needed}, units := {units})")
    assert found == pytest.approx(expected, rel=2e-4)


@pytest.fixture
def cases(con):
    random, count = np.random.default_rng(0), 40
    units = random.integers(1, 6, count)
    frame = pd.DataFrame(
        {
            "is_weibull": random.random(count) < 0.6,
            "shape": random.lognormal(0.2, 0.7, count),
            "age": random.uniform(0, 1500, count) * (random.random(count) < 0.6),
            "hours": random.lognormal(5, 2.5, count),
            "needed": random.integers(1, units + 1),
            "units": units,
        }
    )
    con.register("frame", frame)
    con.execute(
        "CREATE TABLE cases AS SELECT *, CASE WHEN is_weibull THEN weibull(shape, 1000) ELSE lognormal(ln(1000), shape) END AS fit FROM frame"
    )
    return frame


def test_unavailability_equals_numerical_integration(con, cases):
    found = rows(con, "SELECT unavailability(fit, hours, age, needed, units) FROM cases")
    for case, (value,) in zip(cases.itertuples(), found, strict=True):
        life = (stats.weibull_min if case.is_weibull else stats.lognorm)(case.shape, scale=1000)
        times = case.hours * np.linspace(0, 1, 20001) ** 4
        failed = -np.expm1(life.logsf(case.age + times) - life.logsf(case.age))
        down = stats.binom.sf(case.units - case.needed, case.units, failed)
        assert value == pytest.approx(integrate.simpson(down, x=times) / case.hours, rel=1e-6, abs=1e-200)


@pytest.mark.parametrize("target", [1e-9, 1e-3, 0.5, 0.999])
def test_the_test_interval_reaches_its_target(con, cases, target):
    interval = f"test_interval(fit, {target}, age, needed, units)"
    found = rows(con, f"SELECT unavailability(fit, {interval}, age, needed, units) FROM cases")
    np.testing.assert_allclose(found, target, rtol=1e-6)


def test_no_failure_comes_before_a_threshold(con):
    fit = "struct_update(weibull(1, 1000), location := 500)"
    assert one(con, f"SELECT unavailability({fit}, 400)") == 0
    assert one(con, f"SELECT unavailability({fit}, 1500)") == pytest.approx(1000 * np.exp(-1) / 1500)


def test_the_ends_and_a_fit_without_an_estimate(con):
    calls = "unavailability(weibull(2, 9), 0), unavailability(weibull(2, 9), 'infinity'::DOUBLE), unavailability(weibull(2, 9), NULL)"
    assert rows(con, f"SELECT {calls}") == [(0, 1, None)]
    empty = "(SELECT weibull_fit(5.0, false) AS fit)"
    assert rows(con, f"SELECT unavailability(fit, 0), test_interval(fit, 0.1) FROM {empty}") == [(None, None)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("unavailability(fit, -1)", "hours is -1"),
        ("unavailability(fit, 1, needed := 3, units := 2)", "needed is 3: it must be a whole number from 1 to 2"),
        ("test_interval(fit, 1)", "target is 1"),
        ("test_interval(fit, 0.1, units := 1.5)", "units is 1.5"),
    ],
)
def test_bad_arguments_are_named(con, call, words):
    with pytest.raises(duckdb.Error, match=words):
        rows(con, f"SELECT {call} FROM (SELECT weibull(2, 9) AS fit)")
