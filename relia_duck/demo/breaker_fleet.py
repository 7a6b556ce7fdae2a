"""A simulated fleet of circuit breakers that are repaired and fail again, with a planted risk factor."""

import numpy as np
import pandas as pd

from .relay_fleets import END, MAKER

_SIZE, _YEARS_LOGGED = 1200, 15
# Defects a year at the age of ten in clean air, and the power of age by which their number grows.
_RATE, _SHAPE = 0.05, 1.5
_AIR = {"clean": 1.0, "industrial": 1.0, "salt": 3.0}


def simulate(seed: int) -> dict[str, pd.DataFrame]:
    """Each breaker has a gamma factor of its own, which the ledger does not show. Its operations have no effect."""
    random = np.random.default_rng([seed, 2])
    ids = np.array([f"CB-{number + 1:04}" for number in range(_SIZE)])
    days, air = random.integers(365, _YEARS_LOGGED * 365, _SIZE), random.choice(list(_AIR), _SIZE, p=[0.6, 0.25, 0.15])
    commissioned = END - pd.to_timedelta(days, unit="D")
    factor = np.array([_AIR[name] for name in air]) * random.gamma(1.0, size=_SIZE)
    device = np.repeat(np.arange(_SIZE), random.poisson(factor * _RATE * 10 / _SHAPE * (days / 3652.5) ** _SHAPE))
    ages = np.ceil(days[device] * random.random(len(device)) ** (1 / _SHAPE))
    devices = {
        "device_id": ids,
        "maker": MAKER,
        "model": "breaker",
        "kind": "breaker",
        "commissioned_at": commissioned,
        "air": air,
        "operations_a_year": np.ceil(random.lognormal(3, 1, _SIZE)).astype(int),
    }
    defects = {
        "defect_id": [f"SIM-CB-{number + 1:04}" for number in range(len(device))],
        "device_id": ids[device],
        "found_at": commissioned[device] + pd.to_timedelta(ages, unit="D"),
        "module": random.choice(["mechanism", "gas seal", "control circuit"], len(device), p=[0.5, 0.3, 0.2]),
    }
    return {"devices": pd.DataFrame(devices), "defects": pd.DataFrame(defects)}
