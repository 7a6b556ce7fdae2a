"""The public importer, which chooses a reader by the file's extension."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

import duckdb
import pyarrow as pa

from ..database import catalog
from ..database.stamp import read_stamp
from ..database.transactions import transaction
from ..errors import LoadError
from ..loading.encodings import decode
from ..models.scoring import Model
from ..udfs.structure import Problem, summary
from .bif import read_bif

Rows = Sequence[tuple[object, ...]]


@dataclass
class ImportResult:
    name: str
    kind: str  # "model", "network" or "tree"
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return "\n  ".join([f"imported the {self.kind} {self.name}", *self.notes])


def import_model(
    con: duckdb.DuckDBPyConnection, path: str | os.PathLike[str], name: str | None = None, mission_time: float = 8760
) -> ImportResult:
    """Store a .onnx regressor, a .bif network or an Open-PSA .xml fault tree, replacing one of the same name.

    The name defaults to the file's. `mission_time`, in hours, is for a fault tree's failure rates.
    """
    file = Path(path)
    readers = {".onnx": _import_onnx, ".bif": _import_bif, ".xml": _import_open_psa}
    if file.suffix.lower() not in readers:
        raise LoadError(f"{file} is not a kind that can be imported: {', '.join(readers)}.")
    try:
        content = file.read_bytes()
    except OSError as error:
        raise LoadError(f"{file} cannot be read: {error.strerror}.") from None
    try:
        with transaction(con):
            return readers[file.suffix.lower()](con, content, name or file.stem, mission_time)
    except ValueError as error:
        raise LoadError(f"{file}: {error}. Nothing was imported.") from None


def _import_onnx(con: duckdb.DuckDBPyConnection, content: bytes, name: str, _: float) -> ImportResult:
    model = Model(name, content)
    usage = f"features: {', '.join(model.feature_names)}" if model.feature_names else "pass its features as a list"
    numbers = model.try_out()
    uses = (
        []
        if numbers == 1
        else [
            f"it gives {numbers} numbers a row: predict gives the first, and output := 2 the next"
            if numbers
            else "a classifier: use classify"
        ]
    )
    notes = [usage, *uses, *_remove(con, name, {"onnx_models": "name"})]
    table = read_stamp(con).table("onnx_models")
    con.execute(f"INSERT INTO {table} (name, onnx, description) VALUES (?, ?, 'imported')", [name, content])
    return ImportResult(name, "model", notes)


def _import_bif(con: duckdb.DuckDBPyConnection, content: bytes, name: str, _: float) -> ImportResult:
    bif = read_bif(_text(content))
    tables: dict[str, Rows] = {
        "bn_states": [
            (node, state, place) for node, states in bif.states.items() for place, state in enumerate(states, 1)
        ],
        "bn_parents": [
            (node, parent, place) for node, block in bif.blocks.items() for place, parent in enumerate(block.parents, 1)
        ],
        "bn_cpts": bif.rows(),
    }
    return ImportResult(name, "network", [f"{len(bif.states):,} nodes", *_store(con, name, "network", tables)])


def _import_open_psa(con: duckdb.DuckDBPyConnection, content: bytes, name: str, mission_time: float) -> ImportResult:
    from .open_psa import read_open_psa

    if not 0 <= mission_time < math.inf:
        raise ValueError(f"the mission time is {mission_time}, and must be a number of hours, 0 or more")
    # The XML parser cannot read GBK, and an editor's Save As leaves the declared encoding behind.
    declared = re.match(rb"<\?xml[^>]*encoding=.(?:iso|windows|latin)", content, re.IGNORECASE)
    tree = read_open_psa(content if declared else _text(content).lstrip(), mission_time)
    tables: dict[str, Rows] = {
        "fault_gates": [(gate, *facts) for gate, facts in tree.gates.items()],
        "fault_inputs": [(gate, part) for gate, inputs in tree.inputs.items() for part in inputs],
        "fault_events": [(event, "severe", p, None, label) for event, (p, label) in tree.events.items()],
    }
    size = f"{len(tree.gates):,} gates and {len(tree.events):,} events"
    return ImportResult(name, "tree", [size, *tree.notes, *_store(con, name, "tree", tables)])


def _text(content: bytes) -> str:
    try:
        return decode("", content, None)[0]
    except LoadError:
        raise ValueError("its encoding is damaged or unknown: save it as UTF-8") from None


def _store(con: duckdb.DuckDBPyConnection, name: str, column: str, tables: dict[str, Rows]) -> list[str]:
    """Rows are in the order of the built-in columns, less the first, which holds the name.

    They are checked under another name first, since the caller's own transaction would not be rolled back.
    """
    stamp = read_stamp(con)
    others = ("gate", "event") if column == "network" else ("state",)
    if con.execute("SELECT 1 FROM _structure WHERE _network = ? AND kind IN ?", [name, others]).fetchall():
        raise ValueError(
            f"{name} already names a {'fault tree' if column == 'network' else 'network'}: give another with --name"
        )
    trial, columns = uuid4().hex, dict.fromkeys(tables, column)
    for table, rows in tables.items():
        if rows:
            names = catalog.built_in().definitions[table].columns[1 : 1 + len(rows[0])]
            con.register("_imported", pa.table([*map(pa.array, zip(*rows, strict=True))], names=names))
            con.execute(f"INSERT INTO {stamp.table(table)} BY NAME SELECT ? AS {column}, * FROM _imported", [trial])
            con.unregister("_imported")
    query = f"SELECT node, problem FROM {stamp.inner('bn_problems')} WHERE network = ?"
    if problems := con.execute(query, [trial]).fetchall():
        _remove(con, trial, columns)
        raise ValueError(summary([Problem(*problem) for problem in problems]))
    notes = _remove(con, name, columns)
    for table in tables:
        con.execute(f"UPDATE {stamp.table(table)} SET {column} = ? WHERE {column} = ?", [name, trial])
    return notes


def _remove(con: duckdb.DuckDBPyConnection, name: str, columns: dict[str, str]) -> list[str]:
    """Delete what has this name from each table, and say so if there was any."""
    stamp = read_stamp(con)
    deleted = [
        con.execute(f"DELETE FROM {stamp.table(table)} WHERE {column} = ?", [name]).fetchall()[0][0]
        for table, column in columns.items()
    ]
    return ["it replaced the one of that name"] if any(deleted) else []
