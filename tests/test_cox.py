"""cox_regression and cox_reliability, against R's coxph, closed forms and the partial likelihood written out."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import DATA, close, needs_data, one, reference, rows

CALL = "cox_regression(hours, failed, struct_pack(x, site), entry, count)"


@needs_data
@pytest.mark.parametrize(
    ("dataset", "features", "age"), [("veteran", "cell, karno, age", 62), ("heart", "age, surgery, transplant", 66)]
)
def test_fits_match_coxph(db, dataset, features, age):
    lives, features = f"'{DATA}/cox/{dataset}.csv'", f"struct_pack({features})"
    fitted = f"SELECT cox_regression(lower, upper, {features}, entry) AS cox FROM {lives}"
    ((cox, sound),) = rows(
        db, f"SELECT cox, cox_reliability(cox, {features}, {age}) FROM ({fitted}), (FROM {lives} LIMIT 1)"
    )
    ours = {term["term"]: [term["value"], term["se"]] for term in cox["terms"]}
    ours |= {"loglik": [cox["loglik"]], "concordance": [cox["concordance"]], f"reliability_of_row_1_at_{age}": [sound]}
    assert ours == {
        row["term"]: close([float(row[part]) for part in ("value", "se") if row[part]], 1e-6)
        for row in reference("cox/expected.csv")
        if row["dataset"] == dataset
    }


def sample(seed, size=60, sites="abc"):
    """Simulated lives in whole hours, so with ties, and with counts and late entry."""
    random = np.random.default_rng(seed)
    x, site = random.normal(size=size).round(1), random.choice(list(sites), size)
    entry = random.integers(0, 12, size) * (random.random(size) < 0.5)
    hours = entry + np.ceil(random.exponential(15 / np.exp(0.5 * x + 0.7 * (site == "b"))))
    columns = {
        "hours": hours,
        "failed": random.random(size) < 0.7,
        "entry": entry,
        "count": random.integers(1, 4, size),
    }
    return pd.DataFrame({**columns, "x": x, "site": site})


def fitted(db, frame, call=CALL):
    db.register("frame", frame)
    return one(db, f"SELECT {call} FROM frame")


def numbers(cox):
    """All but n, which counts rows."""
    assert cox["status"] == "ok"
    terms = [term[part] for term in cox["terms"] for part in ("value", "se")]
    steps = [value for step in cox["baseline"] for value in step.values()]
    return [*terms, cox["loglik"], cox["concordance"], cox["failures"], cox["oldest"], *steps]


def by_definition(frame, log_risk):
    """The log-likelihood, the concordance, and the hazard at each age of a unit whose log risk is 0."""
    hours, failed, entry, count = (frame[name].to_numpy() for name in ("hours", "failed", "entry", "count"))
    loglik, hazards, right, pairs = 0, {}, 0, 0
    for age in np.unique(hours[failed]):
        at_risk, fails, risk = (entry < age) & (age <= hours), failed & (hours == age), count * np.exp(log_risk)
        tied, others = count[fails].sum(), at_risk & ~fails
        denominators = risk[others].sum() + np.arange(1, tied + 1) / tied * risk[fails].sum()
        loglik += count[fails] @ log_risk[fails] - np.log(denominators).sum()
        hazards[age] = (1 / denominators).sum()
        right += count[fails] @ (1 + np.sign(log_risk[fails, None] - log_risk[others])) @ count[others] / 2
        pairs += tied * count[others].sum()
    return loglik, right / pairs, hazards


@pytest.mark.parametrize(("seed", "times"), [(0, 1), (1, 1), (2, 700)])
def test_fits_match_the_likelihood_written_out(db, seed, times):
    frame = sample(seed).assign(count=lambda lives: lives["count"] * times)
    cox, x = fitted(db, frame), np.column_stack([frame.x, frame.site == "b", frame.site == "c"])
    ours = np.array([term["value"] for term in cox["terms"]])

    def loglik(point):
        return by_definition(frame, (x * point).sum(axis=1))[0]

    best = optimize.minimize(lambda point: -loglik(point) / times, ours + 0.01, method="BFGS", jac="3-point")
    assert [term["term"] for term in cox["terms"]] == ["x", "site=b", "site=c"]
    assert ours == pytest.approx(best.x, abs=1e-6)
    steps = 1e-3 * np.eye(3)
    curvature = [
        [loglik(ours + a + b) - loglik(ours + a - b) - loglik(ours - a + b) + loglik(ours - a - b) for a in steps]
        for b in steps
    ]
    assert [term["se"] for term in cox["terms"]] == close(np.sqrt(np.diag(np.linalg.inv(curvature)) * -4e-6), 1e-5)
    *summary, hazards = by_definition(frame, (x * ours).sum(axis=1))
    assert [cox["loglik"], cox["concordance"]] == close(summary, 1e-10)
    hazard = sum(step for age, step in hazards.items() if age <= 10) * np.exp(ours @ [1.5, 0, 1])
    assert fitted(db, frame, f"cox_reliability({CALL}, {{'site': 'c', 'x': 1.5}}, 10)") == close(np.exp(-hazard), 1e-9)


def test_three_lives_have_a_closed_form(db):
    # The likelihood is r / (2r + 1) × 1 / (r + 1), which is highest at r = 1 / √2.
    cox = one(db, "SELECT cox_regression(t, true, {'x': t % 2}, confidence := 0.9) FROM range(1, 4) AS r(t)")
    (term,), ratio = cox["terms"], 0.5**0.5
    assert term["value"] == close(np.log(ratio), 1e-10)
    assert term["se"] == close((2 * ratio / (2 * ratio + 1) ** 2 + ratio / (ratio + 1) ** 2) ** -0.5, 1e-10)
    assert term["upper"] - term["value"] == close(1.6448536 * term["se"], 1e-7)
    assert (term["p_value"], cox["concordance"], cox["n"]) == (None, 0.5, 3)


@pytest.mark.parametrize("seed", range(4))
def test_splitting_repeating_and_shuffling_rows_change_nothing(db, seed):
    frame, random = sample(seed), np.random.default_rng(seed)
    expected = pytest.approx(numbers(fitted(db, frame)), rel=1e-9, abs=1e-9)
    # Half the cuts are at whole hours, where others fail.
    cut = random.uniform(frame.entry, frame.hours)
    cut = np.where(random.random(len(cut)) < 0.5, np.floor(cut), cut)
    assert numbers(fitted(db, pd.concat([frame.assign(hours=cut, failed=False), frame.assign(entry=cut)]))) == expected
    repeated = frame.loc[frame.index.repeat(frame["count"])].assign(count=1)
    assert numbers(fitted(db, repeated.sample(frac=1, random_state=seed))) == expected


def test_only_the_order_of_ages_matters(db):
    frame = sample(0)
    # Ages that were equal now differ by rounding.
    moved = frame.assign(hours=(frame.hours**2 + frame.index / 10) - frame.index / 10, entry=frame.entry**2)
    assert numbers(fitted(db, moved))[:8] == close(numbers(fitted(db, frame))[:8], 1e-10)


def test_a_feature_that_grows_with_age_does_not_round_the_young_away(db):
    # Whatever all the units at risk share cancels, though here it makes the oldest e^150 times as likely to fail.
    frame = sample(3)
    frame = frame.loc[frame.index.repeat((frame.hours - frame.entry).astype(int))]
    start = frame.entry + frame.groupby(level=0).cumcount()
    hourly = frame.assign(entry=start, hours=start + 1, failed=frame.failed & (start + 1 == frame.hours))
    drifting = hourly.assign(x=hourly.x + 5 * hourly.entry)
    assert numbers(fitted(db, drifting))[:8] == close(numbers(fitted(db, sample(3)))[:8], 1e-8)


def test_a_billion_units_at_one_age(db):
    # A quarter of each kind fail, so the kinds are alike, and Σ 1 / (units left) is ln(4 / 3).
    lives = "(VALUES (0, true, 1e9), (0, false, 3e9), (1, true, 2e9), (1, false, 6e9)) AS v(x, failed, n)"
    cox = one(
        db,
        f"SELECT {{'fit': c, 'r': cox_reliability(c, {{'x': 0}}, 5)}} FROM (SELECT cox_regression(5, failed, {{'x': x}}, count := n) AS c FROM {lives})",
    )
    assert cox["fit"]["terms"][0]["value"] == pytest.approx(0, abs=1e-10)
    assert cox["r"] == close(0.75, 1e-9)


BAD = {
    "no failures": lambda lives: lives.assign(failed=False),
    "x has one value, so it cannot be told from the baseline": lambda lives: lives.assign(x=2.0),
    "site has one value, so it cannot be told from the baseline": lambda lives: lives.assign(site="a"),
    "site=c has no failures": lambda lives: lives.assign(failed=lives.failed & (lives.site != "c")),
    "site=b is collinear": lambda lives: lives.assign(x=3.0 * (lives.site == "b")),
    "x has no finite estimate: it parts": lambda lives: lives.assign(x=1.0 * lives.failed),
    "x has no finite estimate": lambda lives: lives.assign(x=-lives.hours + 0.5 * lives.failed),
    "x has no finite": lambda lives: lives.assign(x=1.0 * (lives.hours < 9)),
    "x does not differ among the units at risk together": lambda lives: pd.concat(
        [lives.assign(x=0.0), lives.assign(x=1.0, entry=lives.entry + 1000, hours=lives.hours + 1000)]
    ),
    "x is not finite": lambda lives: lives.assign(x=np.where(lives.index == 3, np.inf, lives.x)),
    "must be a whole number": lambda lives: lives.assign(count=0.5),
    "a time is negative": lambda lives: lives.assign(hours=-lives.hours),
    "no lives to fit": lambda lives: lives.assign(x=np.nan),
}


def test_each_bad_group_gets_its_status_and_leaves_the_others_alone(db):
    good = [sample(1), sample(2, 200, "ab"), sample(3, 30)]
    alone = [numbers(fitted(db, frame)) for frame in good]
    frames = [good[0], *(spoil(sample(0)) for spoil in BAD.values()), *good[1:]]
    db.register("frame", pd.concat(frame.assign(g=number) for number, frame in enumerate(frames)))
    found = rows(
        db, f"SELECT {CALL}, cox_reliability({CALL}, {{'x': 0, 'site': 'a'}}, 5) FROM frame GROUP BY g ORDER BY g"
    )
    for words, (cox, sound) in zip(BAD, found[1:-2], strict=True):
        assert words in cox["status"]
        assert [cox["terms"], cox["loglik"], cox["concordance"], cox["baseline"], sound] == [None] * 5
    for (cox, sound), expected in zip([found[0], *found[-2:]], alone, strict=True):
        assert numbers(cox) == close(expected, 1e-9)
        assert 0 < sound < 1


def test_intervals_and_empty_tables_get_a_status(db):
    assert "use life_regression" in one(db, "SELECT cox_regression(i, i + 1, {'x': i % 2}).status FROM range(9) t(i)")
    assert one(db, "SELECT cox_regression(i, true, {'x': i}).status FROM range(0) t(i)") == "no lives to fit"


def test_small_samples_have_an_estimate_just_where_one_exists(db):
    # With one feature, the maximum is finite if some failure is above a unit at risk with it, and some is below one.
    random = np.random.default_rng(0)
    hours, failed, x = random.integers(1, 6, (400, 5)), random.random((400, 5)) < 0.6, random.integers(0, 3, (400, 5))
    gaps = (x[:, :, None] - x[:, None]) * (failed[:, :, None] & (hours[:, :, None] <= hours[:, None]))
    db.register(
        "frame",
        pd.DataFrame({"g": np.arange(2000) // 5, "hours": hours.ravel(), "failed": failed.ravel(), "x": x.ravel()}),
    )
    found = rows(
        db, "SELECT cox_regression(hours, failed, struct_pack(x)).status = 'ok' FROM frame GROUP BY g ORDER BY g"
    )
    assert [ok for (ok,) in found] == list((gaps > 0).any(axis=(1, 2)) & (gaps < 0).any(axis=(1, 2)))


def test_reliability_steps_at_each_failure_and_is_unknown_beyond_the_records(db):
    # Two kinds fail alike, a pair at each age from 0 to 299. Efron's hazard is then Σ 1 / (units left).
    fit = "(SELECT cox_regression(i // 2, i < 600, {'x': i % 2}) FROM range(602) AS t(i))"
    found = rows(db, f"SELECT cox_reliability({fit}, {{'x': 1}}, t / 2) FROM range(-1, 602) AS r(t) ORDER BY t")
    steps = np.exp(-np.cumsum(1 / np.arange(602, 2, -1)))[1::2]
    assert [sound for (sound,) in found[:-1]] == close([1, *np.repeat(steps, 2), steps[-1]], 1e-10)
    assert found[-1] == (None,)
    assert one(db, f"SELECT cox_reliability({fit}, {{'x': 1}}, INTERVAL 1 DAY)") == close(steps[24], 1e-10)


def test_units_that_the_regression_cannot_describe(db):
    for features, age in [
        ("{'x': 1, 'site': 'z'}", 5),
        ("{'x': NULL, 'site': 'a'}", 5),
        ("{'x': 1, 'site': 'a'}", "NULL"),
    ]:
        assert fitted(db, sample(0), f"cox_reliability({CALL}, {features}, {age})") is None
    assert fitted(db, sample(0), f"cox_reliability(CASE WHEN count(*) = 0 THEN {CALL} END, {{'x': 1}}, 5)") is None
    with pytest.raises(duckdb.Error, match="missing feature: site"):
        fitted(db, sample(0), f"cox_reliability({CALL}, {{'x': 1}}, 5)")
    with pytest.raises(duckdb.Error, match="baseline"):
        fitted(db, sample(0), "cox_reliability(life_regression(hours, failed, struct_pack(x)), {'x': 1}, 5)")


def test_a_batch_fitted_in_halves_gives_the_same(db, monkeypatch):
    query = """
        SELECT cox.status, cox.loglik, list_transform(cox.terms, lambda term: term.term) FROM (
            SELECT i % 5 AS g, cox_regression(hash(i) % 97 + 1, i % 5 > 0, {'x': i % 7, 'kind': 'k' || i % (2 + i % 5 % 2)}) AS cox
            FROM range(400) AS t(i) GROUP BY g
        ) ORDER BY g
    """
    whole = rows(db, query)
    monkeypatch.setattr("relia_duck.udfs.life.cox.wrappers._ROWS_FOR_TWO", 0)
    assert rows(db, query) == [(status, pytest.approx(loglik), terms) for status, loglik, terms in whole]
    assert [status for status, *_ in whole] == ["no failures", *["ok"] * 4]
