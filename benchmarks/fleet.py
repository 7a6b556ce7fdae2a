"""Large simulated fleets: the plan and risk, loading, system risk and diagnosis."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import FIRST_RELEASE, Row, against, agree, in_new_process, in_turns, timed

import relia_duck

# Lives are Weibull with shape 1.5. Each device has five inspections, and a third of the defects wait for one.
FLEET = """
CREATE TEMP TABLE drawn AS
SELECT i, 'D' || i AS device_id, 2000 + hash(i) % 3000 AS days, {scale} * pow(-ln((hash(i, 'life') % 1e9::BIGINT + 0.5) / 1e9), 1 / 1.5) AS life,
    TIMESTAMP '2025-01-01' - to_days(days::INT) AS start, days // 5 AS gap, i % 3 = 0 AS waits
FROM range({size}) t(i);
INSERT INTO devices (device_id, maker, model, commissioned_at) SELECT device_id, 'maker' || i % 10, 'M' || i % 500, start FROM drawn;
INSERT INTO inspections
SELECT device_id, start + to_days((visit * gap)::INT), CASE WHEN visit = 3 THEN 'full_test' ELSE 'patrol' END FROM drawn, range(1, 6) v(visit);
INSERT INTO defects (device_id, found_at, found_by)
SELECT device_id, start + to_minutes((1440 * CASE WHEN waits THEN ceil(life / gap) * gap ELSE life END)::BIGINT), CASE WHEN waits THEN 'inspection' ELSE 'self_check' END
FROM drawn WHERE life < 5 * gap;
"""
SCALE_DAYS = 9500
_FILL = """
import sys, relia_duck
relia_duck.connect(sys.argv[1]).execute(sys.argv[2]).close()
"""
PLAN = """
import sys, time, relia_duck
con = relia_duck.connect(sys.argv[1], read_only=True)
start = time.perf_counter()
plan, risk = (con.sql(f"FROM {view}").to_arrow_table() for view in ("maintenance_plan", "device_risk"))
print(time.perf_counter() - start, len(risk), plan["alert_age"].to_numpy().mean())
print(*(risk[name].to_numpy().mean() for name in ("reliability", "hazard", "next_year", "reliability_since_test")))
"""


def fleet_file(folder, size, more="", release=None):
    file = Path(folder, f"fleet-{size}-{release}.duckdb")
    in_new_process(_FILL, file, FLEET.format(size=size, scale=SCALE_DAYS) + more, release=release)
    return file


def plan_and_risk(folder, size=1_000_000):
    runs = [
        partial(in_new_process, PLAN, fleet_file(folder, size, release=release), release=release)
        for release in (None, FIRST_RELEASE)
    ]
    (ours, *found, memory), (theirs, *expected, _) = in_turns(*runs, repeats=5)
    agree(found, expected, rtol=1e-9)
    agree(found[:2], [size, 24 * SCALE_DAYS * (-np.log(0.98)) ** (1 / 1.5)], rtol=0.05)
    work = f"Plan and risk, {size:,} devices"
    return Row(work, ours, "the first release", theirs, "2 x", theirs >= 2 * ours, f"{memory:.0f} MB")


def ledger_file(folder, size, encoding="UTF-8"):
    random, file = np.random.default_rng(0), Path(folder, "ledger.csv")
    dates = (pd.Timestamp("2000-01-01") + pd.to_timedelta(range(9000), unit="D")).strftime("%Y/%m/%d")
    columns = {
        "设备编号": [f"{n:07}" for n in range(size)],
        "生产厂家": random.choice(["甲厂", "乙厂", "丙厂"], size),
        "型号": random.choice([f"RCS-{n}" for n in range(500)], size),
        "投运日期": dates[random.integers(0, 9000, size)],
        "电压等级": random.choice(["110kV", "220kV"], size),
    }
    pd.DataFrame(columns).to_csv(file, index=False, encoding=encoding)
    return file


def loading(folder, encoding):
    file, database = ledger_file(folder, 1_000_000, encoding), folder / "loaded.duckdb"
    read = partial(pd.read_csv, file, encoding=encoding, dtype={"设备编号": str}, parse_dates=["投运日期"])

    def load():
        database.unlink(missing_ok=True)
        with relia_duck.connect(database) as con:
            return timed(lambda: relia_duck.load(con, "devices", file), 1)[0]

    ours, theirs = in_turns(load, lambda: timed(read, 1)[0], repeats=5)
    with relia_duck.connect(database) as con:
        stored = con.execute("SELECT device_id, maker, model, commissioned_at, 电压等级 FROM devices").df()
    assert (read().to_numpy() == stored.to_numpy()).all()
    return against(f"Load 1,000,000 devices, {encoding} CSV", ours, "pandas, to memory only", lambda: theirs, 0.5)


def system_risk():
    con = relia_duck.connect()
    con.execute("""
        INSERT INTO devices (device_id, model, commissioned_at) SELECT i, i % 50, TIMESTAMP '2010-01-01' + to_days((i % 3000)::INT) FROM range(50000) t(i);
        INSERT INTO system_devices
        SELECT i, 'line_220kv', role, 5 * i + n - 1 FROM range(10000) t(i), (SELECT role, row_number() OVER (ORDER BY role) AS n FROM fault_events GROUP BY role);
        INSERT INTO defects (device_id, found_at, alarm)
        SELECT hash(i) % 50000, TIMESTAMP '2019-01-01' + to_days((i % 1000)::INT), (SELECT list(alarm) FROM fault_events)[1 + i % 42] FROM range(20000) t(i);
    """)
    seconds, ours = timed(
        lambda: con.execute("SELECT severe FROM system_risk ORDER BY system_id").fetchnumpy()["severe"], 1
    )

    def closed_form():
        query = """
            SELECT 1 - product(1 - prior.probability) AS severe FROM event_priors AS prior JOIN fault_events USING (tree, event)
            WHERE severity = 'severe' GROUP BY system_id ORDER BY system_id
        """
        theirs, expected = timed(lambda: con.execute(query).fetchnumpy()["severe"], 1)
        agree(ours, expected, rtol=1e-9)
        return theirs

    return against("system_risk, 10,000 systems", seconds, "closed form for or gates", closed_form, seconds=10)


def diagnosis():
    from sklearn.feature_extraction.text import CountVectorizer
    from sklearn.naive_bayes import MultinomialNB

    con, random, solved = relia_duck.connect(), np.random.default_rng(0), 10_000
    terms = [term.replace("+", "已") for (term,) in con.execute("SELECT term FROM symptom_terms").fetchall()]
    picks = random.integers(len(terms), size=(110_000, 2))
    texts = [
        f"{number}号间隔巡视发现{terms[first]}，随后{terms[second]}" for number, (first, second) in enumerate(picks)
    ]
    causes = [f"cause {first % 10}" for first, _ in picks[:solved]]
    con.register("frame", pd.DataFrame({"description": pd.Series(texts), "cause": pd.Series(causes)}).reset_index())
    con.execute(
        "INSERT INTO defects BY NAME SELECT index AS defect_id, 'D' AS device_id, '2020-01-01' AS found_at, description, cause FROM frame"
    )
    times, answers = {}, {}
    for method in ("symptoms", "words"):
        times[method], answers[method] = timed(
            lambda method=method: con.sql(f"FROM diagnose_defects('{method}')").to_arrow_table(), 1
        )

    def by_scikit_learn():
        vectors = CountVectorizer(token_pattern=r"[\u4e00-\u9fff]|[a-z0-9]+", ngram_range=(1, 2), binary=True)
        theirs, expected = timed(
            lambda: (
                MultinomialNB(alpha=0.3)
                .fit(vectors.fit_transform(texts[:solved]), causes)
                .predict_proba(vectors.transform(texts[solved:]))
            ),
            1,
        )
        ours = answers["words"].to_pandas().astype({"defect_id": int}).sort_values(["defect_id", "cause"])
        agree(ours["probability"], expected.ravel(), atol=1e-9)
        return theirs

    yield Row("Diagnose 100,000 defects by symptoms", times["symptoms"], "none", None, "10 s", times["symptoms"] < 10)
    yield against("Diagnose 100,000 defects by words", times["words"], "scikit-learn", by_scikit_learn, seconds=10)


def rows():
    with TemporaryDirectory() as folder:
        yield plan_and_risk(Path(folder))
        yield from (loading(Path(folder), encoding) for encoding in ("UTF-8", "GBK"))
    yield system_risk()
    yield from diagnosis()
