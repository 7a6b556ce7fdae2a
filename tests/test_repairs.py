"""Repeated defects: the mean cumulative function and the power-law process."""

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


@given(st.integers(0, 2**32))
def test_the_mean_and_its_error_follow_their_definition(db, seed):
    random = np.random.default_rng(seed)
    db.register("frame", frame := pd.concat([histories(random, units).assign(g=units) for units in (1, 4, 9)]))
    for group, curve in rows(db, "SELECT g, mean_defects(unit, age, failed, entry) FROM frame GROUP BY g"):
        own = frame[frame.g == group]
        watches, mean, sums, expected = own[~own.failed].set_index("unit").sort_index(), 0, np.zeros(group), []
        for age, defects in own[own.failed].groupby("age"):
            at_risk = ((watches.entry < age) & (age <= watches.age)).to_numpy()
            mean += len(defects) / at_risk.sum()
            sums += (
                at_risk * (np.bincount(defects.unit, minlength=group) - len(defects) / at_risk.sum()) / at_risk.sum()
            )
            expected.append(pytest.approx([age, mean, np.linalg.norm(sums)], abs=1e-6))
        assert [[point["time"], point["mean"], point["se"]] for point in curve] == expected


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
