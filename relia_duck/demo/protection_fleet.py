"""Simulated protection systems of 220 kV lines, whose alarms come at rates in proportion to the published priors."""

import numpy as np
import pandas as pd

from .relay_fleets import END, MAKER

SYSTEMS = 200
_RATE_A_DAY = 2.0  # times the event's published prior
# What technicians wrote of the latest few, whose causes are not known yet.
_DESCRIPTIONS = ["运行灯不亮，电源灯灭", "装置未闭锁，B网中断", "母线电压显示为0"]


def simulate(events: pd.DataFrame, seed: int) -> dict[str, pd.DataFrame]:
    """Records by table. Each role has a model of its own, and every line has a full test each six years."""
    random, tree = np.random.default_rng(seed), events["tree"].iloc[0]
    lines = pd.DataFrame({"system_id": [f"SIM-L{number + 1:03}" for number in range(SYSTEMS)]})
    lines["commissioned_at"] = END - pd.to_timedelta(random.integers(2 * 365, 14 * 365, SYSTEMS), unit="D")
    units = lines.merge(events[["role"]].drop_duplicates(), how="cross")
    initials = units["role"].map(lambda role: "".join(word[0] for word in role.upper().split("_")))
    units = units.assign(
        tree=tree, device_id=units["system_id"] + "-" + initials, maker=MAKER, model=initials + "-1", kind=units["role"]
    )

    tests = pd.concat(
        units.assign(inspected_at=units["commissioned_at"] + pd.DateOffset(years=years), kind="full_test")
        for years in (6, 12)
    )
    alarms = units.merge(events[["role", "alarm", "probability"]].query("probability > 0"))
    days = random.exponential(1 / (_RATE_A_DAY * alarms["probability"]))
    alarms["found_at"] = (alarms["commissioned_at"] + pd.to_timedelta(np.minimum(days, 1e4), unit="D")).dt.round("min")
    alarms = alarms[alarms["found_at"] <= END].sort_values("found_at", ignore_index=True)
    alarms["defect_id"] = [f"SIM-P{number + 1:03}" for number in alarms.index]
    alarms["description"] = pd.Series(_DESCRIPTIONS, index=alarms.index[-len(_DESCRIPTIONS) :])
    return {
        "devices": units[["device_id", "maker", "model", "kind", "commissioned_at"]],
        "system_devices": units[["system_id", "tree", "role", "device_id"]],
        "inspections": tests.loc[tests["inspected_at"] <= END, ["device_id", "inspected_at", "kind"]],
        "defects": alarms[["defect_id", "device_id", "found_at", "alarm", "description"]],
    }
