"""Figures from the published studies, and from R's survival package."""

import math

import pytest
from support import DATA, SEEDS, cli, close, fit, needs_data, one, records, reference, rows

import relia_duck


@pytest.fixture(scope="module")
def relays():
    with relia_duck.connect() as con:
        relia_duck.load(con, "devices", SEEDS / "relay_devices.csv")
        relia_duck.load(con, "defects", SEEDS / "relay_defects.csv")
        yield con


@pytest.mark.parametrize(
    ("ranks", "first", "last", "shape", "scale", "rho", "rate", "intercept"),
    [
        ("hazen", 0.99, 0.85, 1.6631, 56315.73, 0.9723, 9.27207e-6, 0.0278),
        ("median", 0.9861, 0.8472, 1.4984, 63803.05, 0.9794, 9.23179e-6, 0.0236),
        ("mean", 0.9804, 0.8431, 1.3227, 74741.13, 0.9852, 9.17203e-6, 0.0176),
    ],
)
def test_relays_by_least_squares(relays, ranks, first, last, shape, scale, rho, rate, intercept):
    assert one(relays, f"SELECT list(round(r_{ranks}, 4) ORDER BY rank) FROM ranks WHERE rank IN (1, 8)") == [
        first,
        last,
    ]
    weibull, line, best = (
        one(relays, f"SELECT {name}_fit(lower, upper, method := 'ls', ranks := ?) FROM observations", ranks)
        for name in ("weibull", "exponential", "best")
    )
    assert (round(weibull["shape"], 4), round(weibull["scale"], 2), round(weibull["rho"], 4)) == (shape, scale, rho)
    assert float(f"{1 / line['scale']:.5e}") == rate
    assert (round(line["location"] / line["scale"], 4), round(line["rho"], 4)) == (intercept, -0.9926)
    assert best == line


def test_relays_by_maximum_likelihood(relays):
    found = one(relays, "SELECT fit FROM model_fits")
    assert (round(found["shape"], 5), round(found["scale"], 1), found["n"], found["failures"]) == (
        1.63739,
        59201.5,
        50,
        8,
    )


@pytest.mark.parametrize("method", ["mle", "em"])
def test_interval_study(db, method):
    lives = [(hours, hours, 0, 1) for hours in (7283, 7479, 10533, 11129, 14957, 21519)]
    lives += [(12156, 15928, 0, 1), (15015, 19597, 0, 1), (16717, 21831, 0, 1), (24650, None, 0, 41)]
    found = fit(db, lives, "weibull", f"method := '{method}'")
    assert [found["shape"], found["scale"], found["loglik"]] == close([1.63078073, 65854.54469, -88.52474307], 1e-7)
    assert fit(db, lives, "exponential", f"method := '{method}'")["scale"] == close(126014.6015, 1e-7)


def test_maintenance_figures(db):
    query = "SELECT round(mtbf(f), 1), round(b_life(f, 0.02), 2) FROM (SELECT weibull(1.7172, 60641) AS f)"
    assert rows(db, query) == [(54070.5, 6250.76)]


def test_modules_in_series(db):
    query = f"""
        SELECT round(1 - series_reliability(list(weibull(shape, scale_months)), 240), 6)
        FROM '{SEEDS / "module_parameters.csv"}' GROUP BY model ORDER BY model
    """
    assert rows(db, query) == [(0.168322,), (0.116829,)]


@pytest.mark.slow
@needs_data
def test_titan(tmp_path):
    for table in ("devices", "defects"):
        assert cli("load", tmp_path / "titan.duckdb", table, DATA / "titan" / f"{table}.csv").exit_code == 0
    with relia_duck.connect(tmp_path / "titan.duckdb") as con:
        query = "SELECT model, '', fit FROM model_fits UNION ALL SELECT model, module, fit FROM module_fits"
        found = {(model, module): value for model, module, value in rows(con, query)}
        by_cage = "SELECT cage, weibull_fit(lower, upper).n FROM observations JOIN devices USING (device_id) GROUP BY 1"
        assert sorted(rows(con, by_cage)) == rows(
            con, f"SELECT cage, count(*) FROM '{DATA}/titan/devices.csv' GROUP BY 1 ORDER BY 1"
        )
    expected = reference("titan/expected.csv")
    assert len(found) == len(expected)
    for row in expected:
        for name in ("n", "failures", "shape", "scale", "loglik"):
            assert found[row["model"], row["module"]][name] == close(float(row[name]), 1e-6)


@needs_data
@pytest.mark.parametrize("method", ["mle", "em"])
def test_reference_fits(db, method):
    least_squares = {"weibull_ls_yx": "y_on_x", "weibull_ls_xy": "x_on_y"}
    found = {}
    for row in reference("life/expected.csv"):
        dataset, name, parameter = row["dataset"], row["distribution"], row["parameter"]
        if (dataset, name) not in found:
            options = f"'ls', regress := '{least_squares[name]}'" if name in least_squares else f"'{method}'"
            call = f"{name.split('_')[0]}_fit(lower, upper::DOUBLE, entry, count, method := {options})"
            value = one(db, f"SELECT {call} FROM '{DATA}/life/{dataset}.csv'")
            found[dataset, name] = {**value, "mu": math.log(value["scale"]), "sigma": value["shape"]}
        tolerance = 1e-4 if parameter.endswith("_se") else 1e-6
        assert found[dataset, name][parameter] == close(float(row["value"]), tolerance), row


@needs_data
def test_b10_bounds_of_the_bearing_cage(db):
    query = f"SELECT b_life_bounds(weibull_fit(lower, upper, entry, count), 0.1) FROM '{DATA}/life/bearing_cage.csv'"
    assert one(db, query) == close({"lower": 1488.5, "upper": 10234.5}, 1e-4)


@needs_data
@pytest.mark.parametrize("method", ["mle", "em"])
def test_hard_cases(db, method):
    reasons = {
        "shape_unbounded": "the shape is unbounded",
        "no_failures": "no failures",
        "failure_at_time_zero": "failure at time zero",
        "invalid_negative_time": "negative",
        "all_left_censored": "left-censored",
        "shape_tends_to_zero": "the shape tends to zero",
        "invalid_entry_after_exit": "entry is after exit",
    }
    query = f"""SELECT "case", weibull_fit(lower, upper, entry, count, method := ?) FROM '{DATA}/life/hard_cases.csv' GROUP BY 1"""
    found = dict(rows(db, query, method))
    for row in reference("life/hard_cases_expected.csv"):
        estimates = [found[row["case"]][name] for name in ("shape", "scale", "loglik")]
        if row["outcome"] == "ok":
            assert estimates == close([float(row[name]) for name in ("shape", "scale", "loglik")], 1e-6), row
        else:
            assert reasons[row["outcome"]] in found[row["case"]]["status"]
            assert estimates == [None] * 3


@needs_data
def test_reference_curves(db):
    curves = {}
    for row in reference("life/curves_expected.csv"):
        if row["dataset"] not in curves:
            query = f"SELECT unnest(life_curve(lower, upper, entry, count), recursive := true) FROM '{DATA}/life/{row['dataset']}.csv'"
            curves[row["dataset"]] = {point["time"]: point for point in records(db, query)}
        point = curves[row["dataset"]][float(row["time"])]
        assert point["reliability"] == close(float(row["reliability"]), 1e-6), row
        for bound in ("lower", "upper"):
            assert point[bound] == (close(float(row[bound]), 1e-4) if row[bound] else None), row
