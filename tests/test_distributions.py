"""Functions of a fit, against SciPy, mpmath and numerical integration."""

import math
from itertools import pairwise

import duckdb
import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import RELAYS, close, fit, one, per_group, random_lives, rows, scipy_distribution

KNOWN = {
    "weibull(1.7, 600)": stats.weibull_min(1.7, scale=600),
    "weibull(0.4, 50)": stats.weibull_min(0.4, scale=50),
    "weibull(60, 900)": stats.weibull_min(60, scale=900),
    "exponential(0.002)": stats.expon(scale=500),
    "lognormal(6, 0.4)": stats.lognorm(0.4, scale=math.exp(6)),
    "lognormal(5, 2.5)": stats.lognorm(2.5, scale=math.exp(5)),
}
SHARES = [1e-300, 1e-17, 1e-6, 0.1, 0.4999, 0.5, 0.9, 1 - 1e-12]


def integral(function, start, distributions):
    """From `start` to infinity in ln t, split at the distributions' quantiles."""
    ends = np.concatenate([d.isf([1 - 1e-14, 1 - 1e-6, 0.99, 0.5, 1e-2, 1e-6, 1e-30, 1e-200]) for d in distributions])
    ends = np.log(np.unique([start or min(ends) * 1e-16, *ends[ends > start]]))
    with np.errstate(all="ignore"):
        return sum(
            integrate.quad(lambda y: function(math.exp(y)) * math.exp(y), a, b, epsabs=1e-13, epsrel=1e-10)[0]
            for a, b in pairwise(ends)
        )


@pytest.mark.parametrize("known", KNOWN)
def test_curves(db, known):
    peer = KNOWN[known]
    ages = [float(age) for age in (*peer.ppf(SHARES[1:]), peer.isf(1e-250))]
    query = f"SELECT reliability(f, t), density(f, t), hazard(f, t) FROM (SELECT {known} AS f, unnest(?) AS t)"
    expected = np.array([peer.sf(ages), peer.pdf(ages), peer.pdf(ages) / peer.sf(ages)]).T
    assert np.array(rows(db, query, ages)) == close(expected, 1e-10)
    assert one(db, f"SELECT list_transform(?, lambda p: b_life({known}, p))", SHARES) == close(
        list(peer.ppf(SHARES)), 1e-11
    )
    assert one(db, f"SELECT mtbf({known})") == close(peer.mean(), 1e-12)


@pytest.mark.parametrize("known", KNOWN)
def test_the_ends_of_the_curves(db, known):
    query = f"""
        SELECT reliability(f, -1), reliability(f, 0), reliability(f, 'inf'), density(f, -1), density(f, 1e300),
            b_life(f, 0), b_life(f, 1), failure_probability(f, 5, 0), failure_probability(f, 5, 'inf'), hazard(f, 0) >= 0
        FROM (SELECT {known} AS f)
    """
    assert rows(db, query) == [(1, 1, 0, 0, 0, 0, math.inf, 0, 1, True)]


def test_no_estimate_and_null_give_null(db):
    calls = [f"{name}(f, x)" for name in ("reliability", "density", "hazard", "b_life", "remaining_life")]
    calls += ["failure_probability(f, x, 0)", "failure_probability(f, 1, x)", "replacement_age(f, x, 5)"]
    calls += ["reliability_bounds(f, x).lower", "b_life_bounds(f, x).upper"]
    calls += [f"series_{name}([weibull(2, 1), f], x)" for name in ("reliability", "b_life")]
    cases = "(weibull(-1, 5), 0.5), (lognormal(1, 0), 0.5), (NULL, 0.5), (weibull(2, 5), NULL), (lognormal(0, 1), NULL)"
    found = rows(db, f"SELECT {', '.join(calls)} FROM (VALUES {cases}) t(f, x)")
    assert found == [(None,) * len(calls)] * 5
    assert rows(db, "SELECT mtbf(exponential(0)), series_mtbf([weibull(2, 1), weibull(0, 1)])") == [(None, None)]


def test_known_and_fitted_are_one_type(db):
    assert one(db, "SELECT typeof(weibull(1, 1)) = typeof(weibull_fit(1, true))")


def test_arguments_may_be_subqueries_or_share_a_name_with_a_parameter(db):
    query = "SELECT reliability((SELECT exponential(1)), fit), b_life(t, (SELECT 0.5)) FROM (SELECT 2 AS fit, exponential(1) AS t)"
    assert rows(db, query)[0] == close((math.exp(-2), math.log(2)), 1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("b_life(weibull(2, 1), 10)", "p is 10: it must be from 0 to 1"),
        ("failure_probability(weibull(2, 1), 1, -1)", "horizon is -1"),
        ("remaining_life(weibull(2, 1), -1)", "age is -1"),
        ("replacement_age(weibull(2, 1), 0, 1)", "planned_cost is 0"),
    ],
)
def test_impossible_arguments_are_errors(db, call, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        one(db, f"SELECT {call}")


def test_an_exponential_line_includes_its_location(db):
    line = fit(db, RELAYS, "exponential", "method := 'ls'")
    peer = stats.expon(line["location"], line["scale"])
    calls = "reliability(f, 1000), reliability(f, 9000), hazard(f, 1000), mtbf(f), b_life(f, 0.1), remaining_life(f, 1000), series_mtbf([f])"
    (found,) = rows(db, f"SELECT {calls} FROM (SELECT exponential_fit(lower, upper, 0, count, 'ls') AS f FROM lives)")
    assert found == close((1, peer.sf(9000), 0, peer.mean(), peer.ppf(0.1), peer.mean() - 1000, peer.mean()), 1e-10)


@pytest.mark.parametrize("name", ["weibull", "exponential", "lognormal"])
def test_bounds_follow_the_delta_method(db, name):
    lives = random_lives(np.random.default_rng(1), 40)
    found = fit(db, lives, name)
    errors = np.array([found["shape_se"] / found["shape"], found["scale_se"] / found["scale"]])
    covariance = np.diag(errors**2) + found["log_covariance"] * (1 - np.eye(2))
    link = stats.norm if name == "lognormal" else stats.gumbel_l

    def wald(function):
        def at(step):
            return function(scipy_distribution(name, *np.array([found["shape"], found["scale"]]) * np.exp(step)))

        gradient = np.array([(at(step) - at(-step)) / 2e-6 for step in np.eye(2) * 1e-6])
        return at(0) + np.array([-1, 1]) * stats.norm.ppf(0.975) * math.sqrt(gradient @ covariance @ gradient)

    call = f"{name}_fit(lower, upper, entry, count)"
    ((reliability, age),) = per_group(db, [lives], f"[reliability_bounds({call}, 30), b_life_bounds({call}, 0.1)]")
    assert list(reliability.values()) == close(list(link.sf(wald(lambda d: link.isf(d.sf(30))))[::-1]), 1e-7)
    assert list(age.values()) == close(list(np.exp(wald(lambda d: math.log(d.ppf(0.1))))), 1e-7)


@pytest.mark.parametrize("age", [0, 1e-9, 300, 1e4, 1e9])
@pytest.mark.parametrize("horizon", [1e-12, 1e-3, 50])
def test_failure_probability_keeps_its_precision(db, age, horizon):
    hazards = {
        "weibull(1.7, 600)": lambda t: (t / 600) ** mpmath.mpf(1.7),
        "lognormal(6, 1)": lambda t: -mpmath.log(mpmath.ncdf(6 - mpmath.log(t))) if t else 0,
    }
    for known, hazard in hazards.items():
        with mpmath.workdps(400):
            expected = -mpmath.expm1(hazard(mpmath.mpf(age)) - hazard(mpmath.mpf(age) + horizon))
        assert one(db, f"SELECT failure_probability({known}, ?, ?)", age, horizon) == close(float(expected), 1e-7)


@pytest.mark.parametrize("known", KNOWN)
def test_remaining_life(db, known):
    peer = KNOWN[known]
    for age in (0.0, *peer.isf([1 - 1e-9, 0.5, 1e-5, 1e-40])):
        expected = integral(lambda t, age=age: math.exp(peer.logsf(t) - peer.logsf(age)), age, [peer])
        assert one(db, f"SELECT remaining_life({known}, ?)", float(age)) == close(expected, 1e-7)


def test_remaining_life_where_reliability_is_0_or_1_in_floating_point(db):
    assert one(db, "SELECT remaining_life(weibull(2, 1), 1e6)") == close(1 / 2e6, 1e-9)
    assert one(db, "SELECT remaining_life(exponential(2), 1e300)") == close(0.5, 1e-9)
    assert one(db, "SELECT remaining_life(weibull(2000, 10), 4)") == close(10 * math.gamma(1.0005) - 4, 1e-12)


@pytest.mark.parametrize("chosen", [[0], [5], [1, 2], [0, 3, 4], [2, 5], [0, 1, 2, 3, 4, 5]])
def test_series(db, chosen):
    names = [list(KNOWN)[index] for index in chosen]
    peers, parts = [KNOWN[name] for name in names], f"[{', '.join(names)}]"

    def log_reliability(t):
        return sum(peer.logsf(t) for peer in peers)

    assert one(db, f"SELECT series_reliability({parts}, 200)") == close(math.exp(log_reliability(200)), 1e-12)
    assert one(db, f"SELECT series_mtbf({parts})") == close(
        integral(lambda t: math.exp(log_reliability(t)), 0, peers), 1e-8
    )
    for share in (1e-12, 0.1, 0.99):
        assert log_reliability(one(db, f"SELECT series_b_life({parts}, ?)", share)) == close(math.log1p(-share), 1e-9)


@pytest.mark.parametrize("known", ["weibull(1.7, 600)", "weibull(60, 900)", "lognormal(6, 0.4)"])
@pytest.mark.parametrize("failure_cost", [4, 1000])
def test_replacement_age(db, known, failure_cost):
    peer = KNOWN[known]

    def mean_life(age):
        return integrate.quad(peer.sf, 0, age, epsrel=1e-12, points=[0.8 * age])[0]

    def cost(age):
        return (peer.sf(age) + failure_cost * peer.cdf(age)) / mean_life(age)

    age = one(db, f"SELECT replacement_age({known}, 1, ?)", failure_cost)
    assert cost(age) <= min(map(cost, peer.ppf([1e-6, 1e-3, 0.03, 0.3, 0.9, 0.999])))
    level = optimize.brentq(lambda t: (failure_cost - 1) * peer.pdf(t) / peer.sf(t) - cost(t), 0.99 * age, 1.01 * age)
    assert age == close(level, 1e-8)


@pytest.mark.parametrize(
    "call",
    [
        "exponential(1), 1, 50",
        "weibull(0.8, 1), 1, 50",
        "weibull(3, 1), 5, 5",
        "weibull(3, 1), 6, 5",
        "lognormal(0, 1), 1, 12",
    ],
)
def test_running_to_failure_is_best(db, call):
    assert one(db, f"SELECT replacement_age({call})") is None
