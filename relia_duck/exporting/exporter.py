"""Writing the flat tables as a DuckDB file, a workbook or a folder of Parquet files, or handing them to a server."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import duckdb
import pyarrow as pa

from ..errors import ReliaDuckError, explained
from ..outputs import check_source
from ..replacing import check_plain_file, is_database, replacing
from .flat_tables import INFO, flat_tables, queries
from .servers.address import names_server, read_address
from .servers.publishing import to_server, to_sqlite

Tables = Iterable[tuple[str, pa.Table]]
# What a file manager leaves in a folder that it has shown.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def export(con: duckdb.DuckDBPyConnection, out: str | os.PathLike[str], schema: str | None = None) -> list[str]:
    """Write every result as flat tables, to a file, a folder or a server. Returns its warnings, as sentences."""
    out = os.fspath(out)
    with explained():
        if names_server(out):
            check_source(con, None)
            return to_server(con, read_address(out), schema)
        if schema is not None:
            raise ReliaDuckError("--schema is for postgresql:// and mysql://. A file has no schemas.")
        check_source(con, target := Path(out))
        if target.suffix.lower() in (".sqlite", ".sqlite3") and not target.is_dir():
            return to_sqlite(con, target)
        _replace_file(con, target)
        return []


def destination(out: str, schema: str | None) -> str:
    """Where an export went, without any password."""
    return f"{read_address(out)}{f', schema {schema}' if schema else ''}" if names_server(out) else str(Path(out))


def _replace_file(con: duckdb.DuckDBPyConnection, target: Path) -> None:
    suffix = target.suffix.lower()
    if suffix in (".duckdb", ".ddb", ".db"):
        check, write = _check_database, _write_database
    elif suffix == ".xlsx":
        check, write = _check_workbook, _write_workbook
    elif suffix in (".csv", ".xls", ".json", ".html"):
        raise ReliaDuckError(
            f"An export is a .duckdb, .sqlite or .xlsx file, a folder of Parquet files or a server, not {suffix}."
        )
    else:
        check, write = _check_folder, _write_folder
    check(target)
    with replacing(target) as draft:
        write(flat_tables(con), draft)
        if write is _write_database:  # the old file's log must not be replayed onto the new one
            Path(f"{target.resolve()}.wal").unlink(missing_ok=True)


def _check_database(target: Path) -> None:
    if not is_database(target):
        return check_plain_file(target)
    with duckdb.connect(target, read_only=True) as old:
        tables = {name for (name,) in old.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if "_relia_duck" in tables or INFO not in tables:
        kind = "a relia-duck database" if "_relia_duck" in tables else "a database, and not an earlier export"
        raise ReliaDuckError(f"{target} is {kind}, so it was left alone. Name another file.")


def _check_workbook(target: Path) -> None:
    from python_calamine import CalamineError, CalamineWorkbook

    check_plain_file(target)
    with suppress(CalamineError, FileNotFoundError), target.open("rb") as file:
        if INFO not in CalamineWorkbook.from_filelike(file).sheet_names:
            raise ReliaDuckError(
                f"{target} is a workbook, and not an earlier export, so it was left alone. Name another file."
            )


def _check_folder(target: Path) -> None:
    if target.exists() and not target.is_dir():
        raise ReliaDuckError(
            f"{target} is a file, so it was left alone. Name a folder, a .duckdb file or an .xlsx workbook."
        )
    found = {path.name for path in target.iterdir()} - _LITTER if target.exists() else set()
    ours = {f"{name}.parquet" for name in queries()} if f"{INFO}.parquet" in found else set()
    if others := sorted(found - ours):
        raise ReliaDuckError(
            f"{target} holds {others[0]}, which is not part of an export, so it was left alone. Name a folder of its own."
        )
    if target.resolve() == Path.cwd():
        raise ReliaDuckError("An export replaces its folder, which cannot be the current one. Name a folder within it.")


def _write_database(tables: Tables, path: Path) -> None:
    with duckdb.connect(path, config={"storage_compatibility_version": "v1.0.0"}) as out:
        for name, table in tables:
            out.from_arrow(table).create(name)


def _write_folder(tables: Tables, path: Path) -> None:
    from pyarrow import parquet

    path.mkdir()
    for name, table in tables:
        parquet.write_table(table, path / f"{name}.parquet")


def _write_workbook(tables: Tables, path: Path) -> None:
    from .workbook import write_workbook

    write_workbook(tables, path)
