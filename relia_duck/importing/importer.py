"""The public importer, which chooses a reader by the file's extension."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from ..errors import LoadError
from ..models.scoring import Regressor
from ..transactions import transaction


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
    readers = {".onnx": _import_onnx}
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
    model = Regressor(name, content)
    usage = f"features: {', '.join(model.feature_names)}" if model.feature_names else "pass its features as a list"
    notes = [usage, *_remove(con, name, {"onnx_models": "name"})]
    con.execute("INSERT INTO onnx_models (name, onnx, description) VALUES (?, ?, 'imported')", [name, content])
    return ImportResult(name, "model", notes)


def _remove(con: duckdb.DuckDBPyConnection, name: str, columns: dict[str, str]) -> list[str]:
    """Delete what has this name from each table, and say so if there was any."""
    deleted = [
        con.execute(f"DELETE FROM {table} WHERE {column} = ?", [name]).fetchall()[0][0]
        for table, column in columns.items()
    ]
    return ["it replaced the one of that name"] if any(deleted) else []
