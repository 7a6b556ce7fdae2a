"""The errors that the Python interface raises, and what DuckDB's own errors mean."""

import re

import duckdb


class ReliaDuckError(Exception):
    """A mistake that the user can put right. The message says how."""


class LoadError(ReliaDuckError):
    """A source was refused, and the database is as it was."""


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
