"""Replays the watch list on three real fleets, and prints how each ranking did."""

import pandas as pd
from measuring import data

import relia_duck

KITCHENER = [f"{year}-12-31" for year in range(2012, 2022)]
# Fleet, risk_columns, the dates on which the model was chosen, and the first, last and step in months of some others.
REPLAYS = [
    ("kitchener", "length_m, diameter_mm, zone", KITCHENER, ("2000-03-01", "2021-10-01", 7)),
    ("kitchener", None, KITCHENER, ("2000-03-01", "2021-10-01", 7)),
    (
        "lanl",
        "procs, memory_gb, purpose",
        [f"{year}-08-31" for year in range(2002, 2005)],
        ("1998-06-01", "2004-08-01", 3),
    ),
    ("titan", "cage", [f"{year}-06-30" for year in range(2015, 2019)], ("2014-09-01", "2018-07-30", 2)),
]
SUMMARY = """
SELECT
    method, avg(top_5), avg(top_10), avg(auc), avg(abs(expected / defects - 1)),
    sum((defects BETWEEN lower AND upper)::INTEGER) || ' of ' || count(*), median(upper / greatest(lower, 1) + 0 * lower)
FROM backtest(?) GROUP BY method ORDER BY method DESC
"""


def opened(fleet, risk_columns):
    con = relia_duck.connect()
    for table in ("devices", "defects"):
        relia_duck.load(con, table, data(f"{fleet}/{table}.csv"))
    con.execute("UPDATE settings SET value = ? WHERE name = 'risk_columns'", [risk_columns])
    return con


if __name__ == "__main__":
    print("| Fleet | risk_columns | Dates | Method | top_5 | top_10 | auc | Error | Interval held | upper / lower |")
    print("|---|---|--:|---|--:|--:|--:|--:|--:|--:|")
    for fleet, columns, dates, (first, last, months) in REPLAYS:
        with opened(fleet, columns) as connection:
            for days in (dates, [str(day.date()) for day in pd.date_range(first, last, freq=f"{months}ME")]):
                for row in connection.execute(SUMMARY, [days]).fetchall():
                    cells = [f"{cell:.3f}" if isinstance(cell, float) else cell or "" for cell in row]
                    print("|", " | ".join([fleet, columns or "none", str(len(days)), *cells]), "|", flush=True)
