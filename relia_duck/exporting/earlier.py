"""What is at the place of a file or folder that an export is about to replace whole."""

from contextlib import suppress
from pathlib import Path

import duckdb

from ..errors import ReliaDuckError
from ..replacing import check_plain_file, is_database
from .flat_tables import INFO, queries

# What a file manager leaves in a folder that it has shown.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_database(target: Path) -> None:
    if not is_database(target):
        return check_plain_file(target)
    with duckdb.connect(target, read_only=True) as old:
        tables = {name for (name,) in old.execute("SELECT table_name FROM duckdb_tables()").fetchall()}
    if "_relia_duck" in tables or INFO not in tables:
        kind = "a relia-duck database" if "_relia_duck" in tables else "a database, and not an earlier export"
        raise ReliaDuckError(f"{target} is {kind}, so it was left alone. Name another file.")


def check_workbook(target: Path) -> None:
    from python_calamine import CalamineError, CalamineWorkbook

    check_plain_file(target)
    with suppress(CalamineError, FileNotFoundError), target.open("rb") as file:
        if INFO not in CalamineWorkbook.from_filelike(file).sheet_names:
            raise ReliaDuckError(
                f"{target} is a workbook, and not an earlier export, so it was left alone. Name another file."
            )


def check_folder(target: Path) -> None:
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
