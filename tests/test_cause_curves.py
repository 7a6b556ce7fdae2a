"""cause_curves and module_shares, against R's survfit, closed forms and the estimate written out."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, close, needs_data, one, reference, rows, set_setting

CALL = "cause_curves(hours, cause, entry, count)"


@needs_data
@pytest.mark.parametrize("dataset", ["mgus", "mgus_by_age"])
def test_shares_match_survfit(db, dataset):
    points = one(db, f"SELECT cause_curves(hours, cause, entry) FROM '{DATA}/competing/{dataset}.csv'")
    ours = {(point["cause"], point["time"]): point for point in points}
    expected = [row for row in reference("competing/expected.csv") if row["dataset"] == dataset]
    assert len(expected) == 8
    for row in expected:
        point = ours[row["cause"], float(row["time"])]
        assert point["share"] == close(float(row["share"]), 1e-9)
        # R's error is the infinitesimal jackknife's, which is the delta method's only where no unit enters late.
        assert dataset == "mgus_by_age" or point["se"] == close(float(row["se"]), 1e-9)


def sample(seed, size=80, causes="abc"):
    """Simulated lives in whole hours, so with ties, and with counts and late entry."""
    random = np.random.default_rng(seed)
    entry = random.integers(0, 12, size) * (random.random(size) < 0.5)
    cause = np.where(random.random(size) < 0.7, random.choice(list(causes), size), None)
    hours = entry + np.ceil(random.exponential(15, size))
    return pd.DataFrame({"hours": hours, "cause": cause, "entry": entry, "count": random.integers(1, 4, size)})


def curves(db, frame, call=CALL):
    db.register("frame", frame)
    return one(db, f"SELECT {call} FROM frame")


def by_matrices(frame):
    """The share and its error by cause and age, from a product of transition matrices and the multinomial covariance of each."""
    hours, entry, count = (frame[name].to_numpy() for name in ("hours", "entry", "count"))
    causes, found = sorted(frame.cause.dropna().unique()), {}
    is_cause = np.array([(frame.cause == cause).to_numpy(bool) for cause in causes])
    state, covariance = np.eye(len(causes) + 1)[0], np.zeros((len(causes) + 1,) * 2)
    for age in np.unique(hours[is_cause.any(axis=0)]):
        at_risk, step = count[(entry < age) & (age <= hours)].sum(), np.eye(len(state))
        step[0, 1:] = is_cause @ (count * (hours == age)) / at_risk
        step[0, 0] -= step[0, 1:].sum()
        covariance = (
            step.T @ covariance @ step + state[0] ** 2 * (np.diag(step[0]) - np.outer(step[0], step[0])) / at_risk
        )
        state = state @ step
        found |= {(cause, age): [state[at], covariance[at, at] ** 0.5] for at, cause in enumerate(causes, 1)}
    return found


def as_steps(points):
    return {
        (point["cause"], point["time"]): pytest.approx([point["share"], point["se"]], abs=1e-10) for point in points
    }


@pytest.mark.parametrize("seed", range(4))
def test_shares_and_errors_match_the_product_of_matrices(db, seed):
    points = curves(db, sample(seed))
    assert as_steps(points) == by_matrices(sample(seed))
    assert list(as_steps(points)) == sorted(as_steps(points))


def test_very_many_causes_have_points_at_their_own_failures_only(db):
    frame = sample(0, 300, [f"cause {number}" for number in range(70)])
    own = set(zip(frame.cause, frame.hours, strict=True))
    assert as_steps(curves(db, frame)) == {key: value for key, value in by_matrices(frame).items() if key in own}


def test_with_no_censoring_a_share_is_a_binomial_proportion(db):
    points = one(db, "SELECT cause_curves(i, ['a', 'b', 'b', 'b'][i % 4 + 1]) FROM range(40) AS t(i)")
    assert as_steps(points)["a", 39] == [0.25, (0.25 * 0.75 / 40) ** 0.5]
    assert as_steps(points)["a", 0] == [1 / 40, (1 / 40 * 39 / 40 / 40) ** 0.5]
    assert points[40] == {"cause": "b", "time": 0, "share": 0, "se": 0, "lower": None, "upper": None}


@pytest.mark.parametrize("seed", range(3))
def test_the_shares_and_the_survivors_add_up_to_one(db, seed):
    steps = curves(db, sample(seed), "life_curve(hours, cause IS NOT NULL, entry, count)")
    shares = pd.DataFrame(curves(db, sample(seed))).groupby("time").share.sum()
    assert list(shares + [step["reliability"] for step in steps]) == close([1] * len(steps), 1e-12)
    # So a single cause is the life curve upside down, bounds too.
    single = curves(db, sample(seed), "cause_curves(hours, CASE WHEN cause IS NOT NULL THEN 7 END, entry, count)")
    assert [1 - point[end] for point in single[:-1] for end in ("lower", "upper")] == close(
        [step[end] for step in steps[:-1] for end in ("upper", "lower")], 1e-9
    )


@pytest.mark.parametrize("seed", range(3))
def test_splitting_and_repeating_rows_change_nothing(db, seed):
    frame, expected = sample(seed), by_matrices(sample(seed))
    cut = np.floor(np.random.default_rng(seed).uniform(frame.entry, frame.hours) * 2) / 2
    assert as_steps(curves(db, pd.concat([frame.assign(entry=cut), frame.assign(hours=cut, cause=None)]))) == expected
    assert as_steps(curves(db, frame.loc[frame.index.repeat(frame["count"])].assign(count=1))) == expected


def test_a_bad_or_sound_group_leaves_the_others_alone(db):
    frames = [sample(0).assign(hours=-1), sample(1), sample(0).assign(cause=None), sample(2, causes="cd")]
    db.register("frame", pd.concat(frame.assign(g=number) for number, frame in enumerate(frames)))
    (bad,), (first,), (sound,), (second,) = rows(db, f"SELECT {CALL} FROM frame GROUP BY g ORDER BY g")
    assert (bad, sound) == (None, [])
    assert (as_steps(first), as_steps(second)) == (by_matrices(frames[1]), by_matrices(frames[3]))
    assert one(db, "SELECT cause_curves(i, NULL) FROM range(5) AS t(i)") == []
    assert one(db, "SELECT cause_curves(i, 'a') FROM range(0) AS t(i)") is None


def test_module_shares_count_each_devices_first_defect(undone):
    assert rows(undone, "FROM module_shares") == []
    undone.execute("""
        INSERT INTO devices (device_id, model, commissioned_at) SELECT i, 'M', '2020-01-01' FROM range(10) AS t(i);
        INSERT INTO defects (device_id, found_at, module) VALUES
            (0, '2020-01-02', 'power'), (0, '2020-01-03', 'cpu'),
            (1, '2020-01-03', 'power'), (1, '2020-01-03', 'cpu'), (1, '2020-01-03', 'cpu'), (1, '2020-01-03', NULL),
            (2, '2020-01-04', ' '), (3, '2020-03-01', 'cpu')
    """)
    set_setting(undone, "as_of", "2020-02-01")
    found = rows(
        undone, "SELECT module, list(hours ORDER BY hours), list(share ORDER BY hours) FROM module_shares GROUP BY 1"
    )
    expected = {"power": [0.1, 0.15, 0.15], "cpu": [0, 0.05, 0.05], None: [0, 0, 0.1]}
    assert {module: shares for module, _, shares in found} == {
        key: pytest.approx(shares) for key, shares in expected.items()
    }
    assert [hours for _, hours, _ in found] == [[24, 48, 72]] * 3
