"""Whether the plan, the outlook and the stock levels come true. It prints the figures of docs/work-plans.md."""

import sys

import numpy as np
import pandas as pd
from measuring import ROOT, data

import relia_duck

sys.path.append(str(ROOT / "tests"))
from fleets import add_costs, load_real, stock_and_demand, store
from true_fleets import TrueFleet


def plan():
    con = relia_duck.connect()
    load_real(con, data("kitchener").name, "length_m, diameter_mm, zone")
    con.execute("UPDATE settings SET value = '5' WHERE name = 'plan_years'")
    add_costs(con, {"action": "replace", "cost": 1, "per": "length_m", "leaves": 0})
    replays = []
    for day in ("2008-12-31", "2011-12-31", "2014-12-31", "2017-12-31"):
        ((budget,),) = con.execute(
            "SELECT 0.05 * sum(length_m) FROM devices WHERE commissioned_at <= ?", [day]
        ).fetchall()
        replays.append(con.sql(f"FROM plan_backtest({budget}, ['{day}'])").df())
    print(
        "Kitchener, share of five years' breaks:", pd.concat(replays).groupby("method").share.mean().round(3).to_dict()
    )


def outlook():
    con = relia_duck.connect()
    for fatal in (False, True):
        errors, held = [], []
        for seed in range(10, 16):
            store(con, *(fleet := TrueFleet(fatal)).records(seed))
            for budget in (0, 90):
                found = con.sql(f"FROM fleet_outlook(30, {budget})").df()
                futures = np.array([fleet.future(100 * seed + run, 30, budget) for run in range(6)])
                ours, truth = (
                    one.reshape(3, 10).sum(axis=1) for one in (found.defects.to_numpy(), futures.mean(axis=0))
                )
                errors += list(abs(ours / truth - 1))
                held.append((futures >= found.lower.to_numpy()) & (futures <= found.upper.to_numpy()))
        print(
            f"Outlook, {fatal=}: a decade's error is {np.mean(errors):.3f}, at most {max(errors):.3f}; {np.mean(held):.3f} of years held"
        )


def stock(fleet, first, last):
    con = relia_duck.connect()
    load_real(con, data(fleet).name)
    cases = pd.concat(
        stock_and_demand(con, day) for day in pd.date_range(first, last, freq="ME") + pd.Timedelta(seconds=86399)
    )
    cases = cases[cases.expected >= 1]
    enough, ratio = (cases.demand <= cases.stock).mean(), cases.stock.sum() / cases.demand.sum()
    print(f"Stock, {fleet}: enough in {enough:.3f} of {len(cases)} cases, and {ratio:.2f} times the demand")


PARTS = {
    "lanl": lambda: stock("lanl", "1997-12", "2005-08"),
    "plan": plan,
    "outlook": outlook,
    "kitchener": lambda: stock("kitchener", "1999-12", "2022-12"),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
