"""The table that a load goes into."""

from dataclasses import dataclass, field

import duckdb

from ..database import catalog
from ..database.schema import quoted, read_stamp
from ..errors import LoadError

# These tables have no primary key, so that a faulty row is named by a view and not refused by DuckDB.
_KEYS = {
    "defects": ("defect_id",),
    "ahp_judgements": ("parent", "node", "other"),
    "bn_cpts": ("network", "node", "given", "state"),
    "bn_parents": ("network", "node", "parent"),
    "bn_states": ("network", "node", "state"),
    "fault_events": ("tree", "event"),
    "fault_gates": ("tree", "gate"),
    "fault_inputs": ("tree", "gate", "input"),
    "symptom_prior": ("cause", "symptom"),
    "symptom_terms": ("symptom", "term"),
}


@dataclass(frozen=True)
class Target:
    name: str
    types: dict[str, str]  # by column; empty for a table that does not exist yet
    required: tuple[str, ...] = ()
    key: tuple[str, ...] = ()  # what identifies a row from one export to the next
    built_in: bool = False
    units: dict[str, str] = field(default_factory=dict)  # by column

    @property
    def key_is_optional(self) -> bool:
        """A defect with no id is known only by its content. Anywhere else, a NULL is part of the key."""
        return self.built_in and self.name == "defects"

    def same_key(self, left: str, right: str) -> str:
        equals = "=" if self.key_is_optional else "IS NOT DISTINCT FROM"
        return " AND ".join(f"{left}.{name} {equals} {right}.{name}" for name in map(quoted, self.key))


def find_target(con: duckdb.DuckDBPyConnection, table: str, replace: bool) -> Target:
    if not table.strip() or table.startswith("_"):
        raise LoadError(f'"{table}" cannot name a table: names that start with _ are relia-duck\'s own.')
    here = "database_name = current_database() AND schema_name = current_schema()"
    if con.execute(f"SELECT 1 FROM duckdb_views() WHERE {here} AND lower(view_name) = lower(?)", [table]).fetchall():
        raise LoadError(f"{table} is a view, which is computed from the tables. Load into a table.")
    found = con.execute(
        f"SELECT table_name FROM duckdb_tables() WHERE {here} AND lower(table_name) = lower(?)", [table]
    )
    name = next((name for (name,) in found.fetchall()), None)
    built_in = name in catalog.objects() and name in read_stamp(con).owned
    if name is None or (replace and not built_in):
        return Target(name or table, {})
    described = con.execute(f"DESCRIBE {quoted(name)}").fetchall()
    types = {column: kind for column, kind, *_ in described}
    required = tuple(column for column, _, null, _, default, _ in described if null == "NO" and default is None)
    key = tuple(column for column, _, _, constraint, *_ in described if constraint == "PRI")
    is_readings = built_in and name == "transformer_readings"
    units = (
        dict(con.execute("SELECT indicator, unit FROM indicators WHERE unit IS NOT NULL").fetchall())
        if is_readings
        else {}
    )
    return Target(name, types, required, _KEYS.get(name, key) if built_in else key, built_in, units)
