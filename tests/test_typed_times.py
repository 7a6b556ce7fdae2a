"""Times as analysts type them: intervals, letters for flags, and differences that carry rounding."""

import pytest
from support import close, one

TEST = """FROM (
    SELECT TIMESTAMP '2020-01-01' AS started, started + to_days(days) AS ended, days * 24 AS hours, days < 120 AS failed
    FROM unnest([30, 55, 90, 120, 120]) AS t(days)
)"""


@pytest.mark.parametrize(
    "lives", ["ended - started, failed", "ended - started, CASE WHEN failed THEN ended - started END"]
)
def test_an_interval_is_read_as_hours(db, lives):
    found = one(db, f"SELECT weibull_fit({lives}) {TEST}")
    assert (found["shape"], found["scale"]) == close((1.581716, 2902.508), 1e-6)


@pytest.mark.parametrize(
    "call",
    [
        *(
            f"{name}({{age}}, failed, {{day}})"
            for name in ("exponential_fit", "lognormal_fit", "best_fit", "life_curve")
        ),
        "bp_expand({age}, failed)",
        *(f"{name}(weibull(2, 99), max({{age}}))" for name in ("reliability", "hazard", "density", "remaining_life")),
        "reliability_bounds(weibull_fit(hours, failed), {day})",
        "failure_probability(weibull(2, 99), {day}, max({age}))",
        "series_reliability([weibull(2, 99)], max({age}))",
    ],
)
def test_every_time_may_be_an_interval(db, call):
    typed, plain = call.format(age="ended - started", day="INTERVAL 1 DAY"), call.format(age="hours", day=24)
    assert one(db, f"SELECT {typed} {TEST}") == one(db, f"SELECT {plain} {TEST}") is not None


def test_a_horizon_may_be_an_interval(con):
    con.execute("""
        INSERT INTO devices (device_id, commissioned_at) SELECT range, '2000-01-01' FROM range(20);
        INSERT INTO defects (device_id, found_at) SELECT range, make_date(2001 + range, 1, 1) FROM range(6)
    """)
    query = "SELECT expected FROM failure_forecast({})"
    assert one(con, query.format("INTERVAL 1 YEAR")) == one(con, query.format(8766)) > 0


@pytest.mark.parametrize("call", ["weibull_fit", "best_fit", "bp_expand"])
@pytest.mark.parametrize("kind", ["VARCHAR", "ENUM('F', 'S')"])
def test_letters_for_failed_get_a_status_that_shows_what_to_write(db, call, kind):
    status = one(db, f"SELECT {call}(hours, if(failed, 'F', 'S')::{kind}).status {TEST}")
    assert status.endswith("pass it as a BOOLEAN, as in status = 'F'")


def test_a_quantity_in_third_place_is_pointed_out(db):
    assert "count := " in one(db, "SELECT weibull_fit(t, true, n).status FROM (VALUES (5, 40), (9, 2)) AS v(t, n)")


def test_a_bare_null_is_a_survivor(db):
    assert one(db, "SELECT weibull_fit(5, NULL).status") == "no failures"
