"""Repeated defects: the mean cumulative function and the power-law process."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from fleets import simulate, store
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import DATA, close, needs_data, one, reference, rows


@needs_data
def test_the_valve_seats(db):
    ((curve, fitted),) = rows(
        db,
        f"SELECT mean_defects(unit, age, failed), repair_fit(unit, age, failed) FROM '{DATA}/repairs/valve_seats.csv'",
    )
    expected = [
        close([float(value) for value in row.values()], 1e-6)
        for row in reference("repairs/valve_seats_mean_expected.csv")
    ]
    assert [[point["time"], point["mean"], point["se"]] for point in curve] == expected
    assert [fitted[name] for name in ("shape", "scale", "units", "failures")] == close(
        [1.399579267, 553.6430212, 41, 48], 1e-6
    )


def histories(random, units):
    entry = random.integers(4, size=units)
    end = entry + random.integers(1, 9, units)
    defects = [
        (unit, age, True, entry[unit])
        for unit in range(units)
        for age in random.integers(entry[unit], end[unit], random.poisson(2)) + 1
    ]
    closing = [(unit, end[unit], False, entry[unit]) for unit in range(units)]
    return pd.DataFrame(defects + closing, columns=["unit", "age", "failed", "entry"]).sample(
        frac=1, random_state=random
    )


def with_a_second_watch(random, units):
    first, second = histories(random, units), histories(random, units)
    resumed = second.unit.map(first.groupby("unit").age.max())
    second = second.assign(age=second.age + resumed, entry=second.entry + resumed)
    return pd.concat([first, second[second.unit % 2 == 0]])


@given(st.integers(0, 2**32), st.sampled_from([histories, with_a_second_watch]))
def test_the_mean_and_its_error_follow_their_definition(db, seed, draw):
    random = np.random.default_rng(seed)
    db.register("frame", frame := pd.concat([draw(random, units).assign(g=units) for units in (1, 4, 9)]))
    for group, curve in rows(db, "SELECT g, mean_defects(unit, age, failed, entry) FROM frame GROUP BY g"):
        own = frame[frame.g == group]
        watches, mean, sums, expected = own[~own.failed], 0, np.zeros(group), []
        for age, defects in own[own.failed].groupby("age"):
            at_risk = np.bincount(watches.unit, (watches.entry < age) & (age <= watches.age))
            mean += len(defects) / at_risk.sum()
            sums += (
                at_risk * (np.bincount(defects.unit, minlength=group) - len(defects) / at_risk.sum()) / at_risk.sum()
            )
            error = np.linalg.norm(sums)
            expected.append(pytest.approx([age, mean, error if error > 1e-9 else None], abs=1e-6))
        assert [[point["time"], point["mean"], point["se"]] for point in curve] == expected


def test_a_watch_that_resumes_matches_survfit(db):
    values = "(1, 5, 1, 0), (1, 10, 0, 0), (1, 25, 1, 20), (1, 30, 0, 20), (2, 15, 1, 0), (2, 30, 0, 0)"
    query = f"SELECT mean_defects(a, b, c, d)[-1].mean, repair_fit(a, b, c, d).units FROM (VALUES {values}) AS t(a, b, c, d)"
    assert rows(db, query) == [(2, 2)]


@pytest.mark.parametrize("option", ["unbias", "threshold"])
def test_a_count_is_no_flag_in_an_option_either(db, option):
    with pytest.raises(duckdb.Error, match=f"{option} is 2: it must be true or false"):
        rows(db, f"SELECT weibull_fit(i, true, {option} := 2) FROM range(1, 9) t(i)")


def test_the_power_law_with_late_entry_matches_brute_force(db):
    db.register("frame", frame := histories(np.random.default_rng(0), 30))
    found, watches, ages = (
        one(db, "SELECT repair_fit(unit, age, failed, entry) FROM frame"),
        frame[~frame.failed],
        frame.age[frame.failed],
    )

    def cost(point):
        shape, scale = np.exp(point)
        return ((watches.age / scale) ** shape - (watches.entry / scale) ** shape).sum() - np.log(
            shape / scale * (ages / scale) ** (shape - 1)
        ).sum()

    best = optimize.minimize(cost, [0, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    assert [found["shape"], found["scale"], found["loglik"]] == close([*np.exp(best.x), -best.fun], 1e-6)


@pytest.mark.parametrize(
    ("values", "status"),
    [
        ("(1, 5, false, 0), (1, 7, true, 0)", "after its unit's watch has ended"),
        ("(1, 5, true, 6)", "before its unit's entry"),
        ("(1, 5, true, 0), (1, 7, false, 1)", "more than one entry"),
        ("(1, 5, true, 0), (1, 10, false, 0), (1, 25, true, 0), (1, 30, false, 0)", "watch ends twice"),
        ("(1, 10, 2, 0), (1, 30, 3, 0), (1, 50, 0, 0)", "if it is a count"),
        ("(1, 10, 0.5, 0), (1, 50, 0, 0)", "neither true nor false"),
        ("(1, -5, true, 0)", "negative"),
        ("(NULL, 5, true, 0)", "unit is NULL"),
        ("(1, 5, NULL, 0)", "failed is NULL"),
    ],
)
def test_invalid_rows_get_a_status(db, values, status):
    ((curve, fitted),) = rows(
        db, f"SELECT mean_defects(a, b, c, d), repair_fit(a, b, c, d) FROM (VALUES {values}) AS t(a, b, c, d)"
    )
    assert (curve, fitted["shape"], status in fitted["status"]) == (None, None, True)


def test_a_fleets_records_give_its_planted_shape(con):
    devices, defects = simulate(0, size=3000, likeness=100)
    store(con, devices.assign(observed_from=pd.Timestamp("2015-01-01")), defects)
    found = one(con, "SELECT repair_fit(device_id, age, failed, entry) FROM repair_observations")
    assert found["shape_lower"] < 1.5 < found["shape_upper"]
    assert (found["units"], found["failures"]) == (3000, (defects.found_at >= "2015-01-01").sum())
