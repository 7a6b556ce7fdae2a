"""Replays the watch list on eight real fleets, beside counting past defects and last year's total."""

from typing import NamedTuple

import pandas as pd
from measuring import data

import relia_duck

YEAR, QUARTER = 8766, 2160


class Replay(NamedTuple):
    fleet: str
    columns: str | None
    horizon: int
    dates: list[str]
    # Further dates, in all seasons: the first, the last, and the months between.
    others: tuple[str, str, int]


def ends(day, first, last):
    return [f"{year}-{day}" for year in range(first, last + 1)]


REPLAYS = [
    Replay("kitchener", "length_m, diameter_mm, zone", YEAR, ends("12-31", 2012, 2021), ("2000-03", "2021-10", 17)),
    Replay("lanl", "procs, memory_gb, purpose", YEAR, ends("08-31", 2002, 2004), ("1998-06", "2004-08", 7)),
    Replay("titan", "cage", YEAR, ends("06-30", 2015, 2018), ("2014-09", "2018-08", 5)),
    Replay(
        "backblaze",
        "size_tb, smart_5, smart_187, smart_197",
        QUARTER,
        sorted(ends("06-30", 2014, 2016) + ends("12-31", 2014, 2015)),
        ("2013-09", "2016-04", 6),
    ),
    Replay(
        "pge_ignitions", "overhead_miles, fire_tier_miles", YEAR, ends("12-31", 2016, 2022), ("2015-07", "2022-10", 13)
    ),
    Replay("edeq", "rating, town", QUARTER, ["2023-04-30", "2023-06-30", "2023-08-31"], ("2023-03", "2023-08", 2)),
    Replay("mta", "borough", QUARTER, ["2023-03-31", "2023-06-30", "2023-09-30"], ("2023-02", "2023-09", 3)),
    Replay("pge_trips", None, QUARTER, ["2023-06-30"], ("2022-09", "2023-09", 2)),
]
# The defects of the last year, or of as much as the log has, scaled to the horizon and to the devices now in service.
LAST_YEAR = """
WITH watches AS (
    SELECT
        day,
        device_id,
        greatest(commissioned_at, observed_from, day - INTERVAL 8766 HOUR) AS first_at,
        least(retired_at + INTERVAL 1 DAY, day) AS last_at
    FROM devices, unnest($days) AS dates(day)
    WHERE first_at < last_at
)
SELECT day, (SELECT count(*) FROM defects JOIN watches AS own USING (device_id) WHERE own.day = watches.day AND found_at BETWEEN own.first_at AND own.last_at)
    / sum(epoch(last_at - first_at) / 3600)
FROM watches GROUP BY day ORDER BY day
"""


def opened(replay):
    con = relia_duck.connect().execute("SET enable_progress_bar = false")
    for table in ("devices", "defects"):
        relia_duck.load(con, table, data(f"{replay.fleet}/{table}.csv"))
    if replay.fleet == "backblaze":
        relia_duck.load(con, "device_readings", data("backblaze/readings.csv"))
    return con.execute("UPDATE settings SET value = ? WHERE name = 'risk_columns'", [replay.columns])


def measured(con, dates, horizon):
    """A row for each date whose horizon the log covers."""
    found = con.execute("FROM backtest(?, ?) WHERE defects > 0", [dates, horizon]).df()
    ours, counting = (found[found.method == method].reset_index() for method in ("watch_list", "past_defects"))
    rates = con.execute(LAST_YEAR, {"days": list(ours.as_of)}).df().iloc[:, 1]
    return ours.assign(
        counted_top=counting.top_5,
        counted_auc=counting.auc,
        ratio=ours.expected / ours.defects,
        last_year=rates * horizon * ours.devices / ours.defects,
        held=(ours.lower <= ours.defects) & (ours.defects <= ours.upper),
    )


def table(results):
    print("| Fleet | Dates | top_5 / auc | Counting | Error | Last year's total | Interval held | Upper / lower |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for fleet, rows in results.items():
        print(
            f"| {fleet} | {len(rows)} | {rows.top_5.mean():.3f} / {rows.auc.mean():.3f}",
            f"| {rows.counted_top.mean():.3f} / {rows.counted_auc.mean():.3f}",
            f"| {(rows.ratio - 1).abs().mean():.3f} | {(rows.last_year - 1).abs().mean():.3f}",
            f"| {rows.held.sum()} | {(rows.upper / rows.lower.clip(1)).median():.1f} |",
        )
    print(f"\nThe median of expected / actual is {pd.concat(results.values()).ratio.median():.3f}.\n", flush=True)


if __name__ == "__main__":
    usual, further = {}, {}
    for replay in REPLAYS:
        first, last, months = replay.others
        with opened(replay) as connection:
            usual[replay.fleet] = measured(connection, replay.dates, replay.horizon)
            days = [str(day.date()) for day in pd.date_range(first, last, freq=f"{months}ME")]
            further[replay.fleet] = measured(
                connection, [day for day in days if day not in replay.dates], replay.horizon
            )
    table(usual)
    table(further)
