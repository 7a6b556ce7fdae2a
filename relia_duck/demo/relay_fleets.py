"""Two simulated fleets of relays, drawn from the published lives of their modules."""

import numpy as np
import pandas as pd

MAKER = "simulated"
END = pd.Timestamp("2025-12-31")

_HOURS_A_MONTH = 30.5 * 24
_PATROL_DAYS = 182
_PATROLS_A_FULL_TEST = 12
# The share of a module's defects that the relay reports itself. The rest wait for the next inspection.
_SELF_CHECKED = {"power supply": 1.0, "CPU": 1.0, "AC sampling": 0.5, "display": 0.0}


def simulate(parameters: pd.DataFrame, seed: int) -> dict[str, pd.DataFrame]:
    """Fifteen years of records, by table. Relays enter service over the first nine, and a tenth retire early."""
    random = np.random.default_rng(seed)
    fleets = [_fleet(str(model), modules, random) for model, modules in parameters.groupby("model")]
    tables = {name: pd.concat([fleet[name] for fleet in fleets], ignore_index=True) for name in fleets[0]}
    tables["defects"] = tables["defects"].sort_values("found_at", ignore_index=True)
    tables["defects"].insert(0, "defect_id", [f"SIM-{number + 1:04}" for number in range(len(tables["defects"]))])
    return tables


def _fleet(model: str, modules: pd.DataFrame, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    size = int(modules["devices"].iloc[0])
    ids = np.array([f"{model}-{number + 1:04}" for number in range(size)])
    days_to_end = random.integers(6 * 365, 15 * 365, size)
    commissioned = END - pd.to_timedelta(days_to_end, unit="D")
    retires = random.random(size) < 0.1
    days_watched = np.where(retires, (days_to_end * random.uniform(0.5, 1, size)).astype(int), days_to_end)
    devices = {
        "device_id": ids,
        "maker": MAKER,
        "model": model,
        "kind": "relay",
        "commissioned_at": commissioned,
        "retired_at": (commissioned + pd.to_timedelta(days_watched, unit="D")).where(retires),
    }

    device, visit = np.nonzero(np.arange(1, 32) * _PATROL_DAYS <= days_watched[:, None])
    inspections = {
        "device_id": ids[device],
        "inspected_at": commissioned[device] + pd.to_timedelta((visit + 1) * _PATROL_DAYS, unit="D"),
        "kind": np.where((visit + 1) % _PATROLS_A_FULL_TEST == 0, "full_test", "patrol"),
    }

    defects = []
    for module in modules.itertuples():
        days = module.scale_months * _HOURS_A_MONTH / 24 * random.weibull(module.shape, size)
        reported = random.random(size) < _SELF_CHECKED[module.module]
        days = np.where(reported, days, np.ceil(days / _PATROL_DAYS) * _PATROL_DAYS)
        found = days <= days_watched
        columns = {
            "device_id": ids[found],
            "found_at": (commissioned[found] + pd.to_timedelta(days[found], unit="D")).round("min"),
            "found_by": np.where(reported[found], "self_check", "inspection"),
            "module": module.module,
        }
        defects.append(pd.DataFrame(columns))
    return {"devices": pd.DataFrame(devices), "inspections": pd.DataFrame(inspections), "defects": pd.concat(defects)}
