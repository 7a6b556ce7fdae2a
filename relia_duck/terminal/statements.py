"""Running a user's SQL from the command line, and printing its results or its error."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Literal, TextIO

import duckdb
from duckdb import StatementType

from . import output

Style = Literal["table", "csv", "json"]
_CHANGES = (StatementType.INSERT, StatementType.UPDATE, StatementType.DELETE, StatementType.MERGE_INTO)


def only_reads(script: str) -> bool:
    with duckdb.connect() as parser:
        return all(statement.type == StatementType.SELECT for statement in parser.extract_statements(script))


def run(
    con: duckdb.DuckDBPyConnection,
    script: str,
    style: Style,
    out: TextIO,
    max_rows: int | None = None,
    width: int | None = None,
) -> None:
    """Print the rows of each statement that returns any. `max_rows` cuts a table short, and says so. A table over `width` is turned on its side."""
    for statement in con.extract_statements(script):
        names = [column[0] for column in con.execute(statement).description or ()]
        if statement.type != StatementType.SELECT and names in ([], ["Count"], ["Success"]):
            counts = con.fetchall()
            if statement.type in _CHANGES and style == "table":
                print(f"{counts[0][0]:,} row{'' if counts[0][0] == 1 else 's'} changed", file=out)
        elif style == "table":
            rows = con.fetchall() if max_rows is None else con.fetchmany(max_rows + 1)
            print(output.table(names, rows[:max_rows], width), file=out)
            if max_rows is not None and len(rows) > max_rows:
                print(f"... only the first {max_rows:,} rows are shown", file=out)
        else:
            (output.write_csv if style == "csv" else output.write_json)(names, _rows(con), out)


def run_cancellably(con: duckdb.DuckDBPyConnection, *arguments: Any) -> None:
    """As `run`. Left to itself, DuckDB answers Ctrl-C by waiting for its other threads to finish their tasks."""
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(run, con, *arguments)
        try:
            while not work.done():
                wait([work], 0.1)
        except KeyboardInterrupt:
            while not work.done():
                con.interrupt()
                wait([work], 0.1)
            raise
        work.result()


def titled(script: str) -> list[tuple[str, str]]:
    """The parts of a script in which each is a line of comment, its title, and then SQL."""
    parts = (block.partition("\n") for block in f"\n{script}".split("\n-- ")[1:])
    return [(title, sql.strip()) for title, _, sql in parts]


def is_interrupt(error: Exception) -> bool:
    """DuckDB reports Ctrl-C as an error of its own, or as one raised in a UDF."""
    return isinstance(error, duckdb.InterruptException) or bool(
        re.search(r"^Query interrupted|UDF: KeyboardInterrupt", str(error))
    )


def brief(error: duckdb.Error) -> str:
    """DuckDB's message in a line or two, without its copy of the query or a UDF's traceback."""
    text = str(error)
    # The second is how DuckDB puts it on Windows, and the third what Windows says when the holder is unknown.
    if re.match(r"(?s)IO Error: .*(Could not set lock|File is already open in|being used by another process)", text):
        holder = re.search(r"(?:held|open) in\s+(.+? \(PID \d+\))", text)
        file = re.search(r'file "(.+?)"', text)
        process = f"another process, {holder[1]}" if holder else "another process"
        return f"{file[1] if file else 'The file'} is locked by {process}. Close it there first."
    if raised := re.search(r"Python exception occurred while executing the UDF[^:]*: \w+: (.*)", text):
        return raised[1]
    first, *rest = text.split("\n\nLINE ")[0].splitlines()
    hint = " ".join(" ".join(rest).split())
    return f"{first}\n{hint[:300]}" if hint else first


def _rows(con: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while rows := con.fetchmany(2048):
        yield from rows
