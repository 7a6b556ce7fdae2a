"""Filling the demo database, through the public loader."""

from importlib.resources import as_file, files

import duckdb

from ..loading.loader import load
from . import board_test, breaker_fleet, protection_fleet, relay_fleets, transformer_fleet

# The published parameters. Only a demo database has this table, which is how one is recognised.
MARKER = "demo_parameters"
_SEED = 1


def fill(con: duckdb.DuckDBPyConnection) -> None:
    for table, name in (("devices", "relay_devices"), ("defects", "relay_defects"), (MARKER, "module_parameters")):
        with as_file(files("relia_duck.seeds") / f"{name}.csv") as path:
            load(con, table, path)
    for table, frame in relay_fleets.simulate(con.execute(f"FROM {MARKER}").df(), _SEED).items():
        load(con, table, frame)
    for table, frame in protection_fleet.simulate(con.execute("FROM fault_events ORDER BY event").df(), _SEED).items():
        load(con, table, frame)
    load(con, "transformer_readings", transformer_fleet.simulate(_SEED))
    for table, frame in breaker_fleet.simulate(_SEED).items():
        load(con, table, frame)
    con.execute("UPDATE settings SET value = 'air, operations_a_year' WHERE name = 'risk_columns'")
    load(con, "demo_boards", board_test.simulate(_SEED))
