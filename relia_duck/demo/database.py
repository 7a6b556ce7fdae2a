"""Filling the demo database, through the public loader."""

from importlib.resources import as_file, files
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from ..loading.loader import LoadResult, load
from . import board_test, breaker_fleet, protection_fleet, relay_fleets, transformer_fleet

# The published parameters. Only a demo database has this table, which is how one is recognised.
MARKER = "demo_parameters"
FILES = {"devices": "simulated-ledger.csv", "defects": "simulated-defects.csv"}
_SEEDS = {
    "devices": "relay_devices",
    "defects": "relay_defects",
    MARKER: "module_parameters",
    "work_costs": "made_up_costs",
}
_SEED = 1
# As a Chinese export would have them.
_HEADINGS = {
    **{"device_id": "设备编号", "maker": "生产厂家", "model": "型号", "commissioned_at": "投运日期"},
    **{"defect_id": "缺陷编号", "found_at": "发现时间"},
}


def fill(con: duckdb.DuckDBPyConnection, folder: Path | None = None) -> list[LoadResult]:
    """The simulated ledger and defect log go through two files in `folder`. Returns what their loads did."""
    for table, name in _SEEDS.items():
        with as_file(files("relia_duck.seeds") / f"{name}.csv") as path:
            load(con, table, path)
    fleets = [
        relay_fleets.simulate(con.execute(f"FROM {MARKER}").df(), _SEED),
        protection_fleet.simulate(con.execute("FROM fault_events ORDER BY event").df(), _SEED),
        breaker_fleet.simulate(_SEED),
    ]

    def joined(table: str) -> pd.DataFrame:
        return pd.concat([fleet[table].convert_dtypes() for fleet in fleets if table in fleet])

    with TemporaryDirectory() as scratch:
        paths = {table: Path(folder or scratch, name) for table, name in FILES.items()}
        for table, path in paths.items():
            joined(table).rename(columns=_HEADINGS).to_csv(path, index=False, encoding="utf-8-sig")
        loaded = [load(con, table, path) for table, path in paths.items()]
    for table in ("inspections", "system_devices"):
        load(con, table, joined(table))
    load(con, "transformer_readings", transformer_fleet.simulate(_SEED))
    con.execute("UPDATE settings SET value = 'air, operations_a_year' WHERE name = 'risk_columns'")
    con.execute("UPDATE settings SET value = '200000' WHERE name = 'work_budget'")
    load(con, "demo_boards", board_test.simulate(_SEED))
    return loaded
