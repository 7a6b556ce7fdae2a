"""A simulated fleet of transformers, each tested twice. Most are healthy, and a few have a planted fault."""

import numpy as np
import pandas as pd

from .relay_fleets import END

SIZE = 138

# A healthy unit's median reading, and the spread of its logarithm.
_HEALTHY = {
    "hydrogen": (15, 0.7),
    "oxygen": (4000, 0.7),
    "nitrogen": (50000, 0.2),
    "methane": (8, 0.7),
    "carbon_monoxide": (220, 0.4),
    "carbon_dioxide": (2200, 0.5),
    "ethylene": (6, 0.8),
    "ethane": (5, 0.8),
    "acetylene": (0.2, 0.7),
    "dbds": (1.5, 0.7),
    "power_factor": (0.6, 0.5),
    "interfacial_tension": (36, 0.1),
    "breakdown_voltage": (58, 0.08),
    "water": (11, 0.3),
    "winding_resistance_imbalance": (0.6, 0.3),
    "impedance_change": (0.5, 0.3),
    "core_earth_current": (0.01, 0.5),
    "bushing_insulation_resistance": (30000, 0.2),
    "bushing_capacitance_change": (1, 0.4),
    "tap_changer_oil_breakdown_voltage": (46, 0.08),
    "tap_changer_resistance_deviation": (3, 0.3),
    "top_oil_temperature": (60, 0.08),
    "off_circuit_contact_resistance": (170, 0.2),
}
# What the second test finds, by unit.
_FAULTS: dict[int, dict[str, float]] = {
    17: {"hydrogen": 420, "acetylene": 14, "ethylene": 95},
    44: {"methane": 210, "ethane": 75, "ethylene": 390, "core_earth_current": 0.35},
    63: {"water": 34, "breakdown_voltage": 31, "power_factor": 4.6},
    90: {"bushing_insulation_resistance": 4200, "bushing_capacitance_change": 7.5},
    121: {"carbon_monoxide": 980, "carbon_dioxide": 17500},
}
# Unit 44's thermal fault has been growing: days ago, then hydrogen, methane, ethane, ethylene and acetylene.
_GROWING = [(650, 14, 9, 6, 7, 0.1), (500, 16, 10, 6, 8, 0.1), (350, 24, 30, 12, 45, 0.1), (200, 48, 90, 31, 160, 0.4)]


def simulate(seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    medians, spreads = np.array(list(_HEALTHY.values())).T
    own_level = medians * np.exp(spreads * random.standard_normal((SIZE, len(medians))))
    tests = []
    for days_ago in (200, 20):
        values = own_level * np.exp(0.05 * spreads * random.standard_normal(own_level.shape))
        test = pd.DataFrame(values.round(3), columns=list(_HEALTHY), index=np.arange(1, SIZE + 1))
        test.insert(0, "device_id", [f"SIM-T{number:03}" for number in test.index])
        test.insert(1, "measured_at", END - pd.Timedelta(days=days_ago))
        tests.append(test.assign(pressure_relief_problem=False, oil_gauge_problem=random.random(SIZE) < 0.02))
    for number, readings in _FAULTS.items():
        tests[-1].loc[number, list(readings)] = list(readings.values())
    earlier = pd.DataFrame(_GROWING, columns=["measured_at", "hydrogen", "methane", "ethane", "ethylene", "acetylene"])
    tests[0].loc[44, list(earlier)[1:]] = _GROWING[-1][1:]
    tests[1].loc[44, ["hydrogen", "acetylene"]] = 95, 0.9
    tests.append(
        earlier[:-1].assign(
            device_id="SIM-T044", measured_at=END - pd.to_timedelta(earlier["measured_at"][:-1], unit="D")
        )
    )
    return pd.concat(tests, ignore_index=True)
