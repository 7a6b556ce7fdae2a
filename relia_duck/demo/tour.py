"""The demo command: build the database, then ask it the questions in questions.sql."""

import textwrap
from importlib.resources import files
from pathlib import Path
from typing import TextIO

from ..database.connection import connect
from ..errors import ReliaDuckError
from ..replacing import replacing
from ..reporting.report import write_report
from ..terminal import statements
from .database import MARKER, fill


def run_demo(folder: Path, out: TextIO) -> None:
    database, report = folder / "demo.duckdb", folder / "report.html"
    _check_replaceable(database)
    with replacing(database) as draft, connect(draft) as con:
        fill(con)
        for question, script in questions():
            print(f"{question}\n\n{textwrap.indent(script, '    ')}\n", file=out)
            statements.run(con, script, "table", out)
            print("\n", file=out)
        if errors := write_report(con, "demo, simulated but for the fifty relays", report):
            raise ReliaDuckError("\n".join(errors))
    print("Times are in hours unless a question says otherwise.", file=out)
    print(f"Open {report} in a browser, or ask your own questions with: relia-duck sql {database}", file=out)


def questions() -> list[tuple[str, str]]:
    return statements.titled((files("relia_duck.demo") / "questions.sql").read_text(encoding="utf-8"))


def _check_replaceable(database: Path) -> None:
    if not database.exists():
        return
    with connect(database, read_only=True) as con:
        is_demo = con.execute("SELECT 1 FROM duckdb_tables() WHERE table_name = ?", [MARKER]).fetchall()
    if not is_demo:
        raise ReliaDuckError(f"{database} is not a demo database, so it was left alone. Name another folder.")
    Path(f"{database}.wal").unlink(missing_ok=True)
