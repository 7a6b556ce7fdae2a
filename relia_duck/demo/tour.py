"""The demo command: build the database, then ask it the questions in questions.sql."""

import os
import textwrap
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from .. import statements
from ..connection import connect
from ..errors import ReliaDuckError
from .database import MARKER, fill


def run_demo(folder: Path, out: TextIO) -> None:
    database = folder / "demo.duckdb"
    folder.mkdir(parents=True, exist_ok=True)
    _check_replaceable(database)
    with TemporaryDirectory(dir=folder) as scratch:
        with connect(Path(scratch, database.name)) as con:
            fill(con)
            for question, script in questions():
                print(f"{question}\n\n{textwrap.indent(script, '    ')}\n", file=out)
                statements.run(con, script, "table", out)
                print("\n", file=out)
        os.replace(Path(scratch, database.name), database)
    print(
        f"Times are in hours unless a question says otherwise. Ask your own with: relia-duck sql {database}", file=out
    )


def questions() -> list[tuple[str, str]]:
    """In questions.sql, each is a line of comment, then its SQL."""
    text = (files("relia_duck.demo") / "questions.sql").read_text(encoding="utf-8")
    parts = (block.partition("\n") for block in f"\n{text}".split("\n-- ")[1:])
    return [(question, script.strip()) for question, _, script in parts]


def _check_replaceable(database: Path) -> None:
    if not database.exists():
        return
    with connect(database, read_only=True) as con:
        is_demo = con.execute("SELECT 1 FROM duckdb_tables() WHERE table_name = ?", [MARKER]).fetchall()
    if not is_demo:
        raise ReliaDuckError(f"{database} is not a demo database, so it was left alone. Name another folder.")
    Path(f"{database}.wal").unlink(missing_ok=True)
