"""Simulated fleets whose devices fail again, and the real ones."""

import numpy as np
import pandas as pd
from support import DATA, set_setting

import relia_duck

END = pd.Timestamp("2025-01-01")
YEAR = pd.Timedelta(hours=8766)


def store(con, devices, defects, as_of=END):
    con.execute("DELETE FROM defects; DELETE FROM devices")
    for name in devices:
        kind = "DOUBLE" if devices[name].dtype.kind in "if" else "VARCHAR"
        con.execute(f'ALTER TABLE devices ADD IF NOT EXISTS "{name}" {kind}')
    for table, frame in (("devices", devices), ("defects", defects)):
        con.register("frame", frame)
        con.execute(f"INSERT INTO {table} BY NAME FROM frame")
    set_setting(con, "as_of", as_of and str(as_of))


def simulate(seed, size=1500, rate=0.06, shape=1.5, likeness=1.0, year_spread=0.0, after=0):
    """Salt air triples the rate, and twice the load multiplies it by 1.5. Defects go on for `after` years past END."""
    random = np.random.default_rng(seed)
    age = random.uniform(1, 15, size)
    devices = pd.DataFrame(
        {
            "device_id": [f"D{number}" for number in range(size)],
            "model": random.choice(["A", "B", "C"], size, p=[0.6, 0.37, 0.03]),
            "commissioned_at": pd.Series(END - age * YEAR).dt.floor("s"),
            "air": random.choice(["clean", "dusty", "salt"], size, p=[0.5, 0.3, 0.2]),
            "load": random.lognormal(0, 0.7, size),
        }
    )
    devices["others"] = rate * devices.model.map({"A": 1, "B": 0.5, "C": 2}) * 1.5 ** np.log2(devices.load)
    factor = devices.others * np.where(devices.air == "salt", 3, 1) * random.gamma(likeness, 1 / likeness, size)
    # Drawn at the rate of the worst year, and thinned to each year's own.
    years = random.lognormal(-(year_spread**2) / 2, year_spread, 20)
    counts = random.poisson(years.max() * factor * 10 / shape * ((age + after) / 10) ** shape)
    device = np.repeat(np.arange(size), counts)
    ago = age[device] - (age[device] + after) * random.random(len(device)) ** (1 / shape)
    kept = random.random(len(device)) < years[np.floor(ago + after + 0.4).astype(int)] / years.max()
    defects = pd.DataFrame(
        {
            "device_id": devices.device_id.to_numpy()[device],
            "found_at": pd.Series(END - ago * YEAR).dt.ceil("s"),
            "module": random.choice(["coil", "seal", None], len(device), p=[0.6, 0.3, 0.1]),
        }
    )
    devices["others"] *= age**shape  # each device's exposure, but for its air
    return devices, defects[kept]


def load_real(con, name, risk_columns=None):
    for table in ("devices", "defects"):
        relia_duck.load(con, table, DATA / name / f"{table}.csv")
    set_setting(con, "risk_columns", risk_columns)


def add_costs(con, *costs):
    for row in costs:
        con.execute(
            f"INSERT INTO work_costs ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values())
        )


def stock_and_demand(con, day, hours=730.5):
    """Each model's stock on a past day, and the defects that then came on the devices in service."""
    set_setting(con, "as_of", str(day))
    return con.sql(f"""
        SELECT expected, stock, coalesce(demand, 0) AS demand FROM spare_stock({hours}, per := 'model') AS held
        LEFT JOIN (
            SELECT maker, model, count(*) AS demand FROM defects JOIN devices USING (device_id)
            WHERE commissioned_at <= '{day}' AND found_at > '{day}' AND found_at <= '{day + pd.Timedelta(hours=hours)}'
            GROUP BY ALL
        ) AS came ON (held.maker, held.model) IS NOT DISTINCT FROM (came.maker, came.model)
    """).df()
