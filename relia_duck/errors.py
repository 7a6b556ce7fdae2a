"""The errors that the Python interface raises, and what DuckDB's own errors mean."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb


class ReliaDuckError(Exception):
    """A mistake that the user can put right. The message says how."""


class LoadError(ReliaDuckError):
    """A source was refused, and the database is as it was."""


class IncompleteReportError(ReliaDuckError):
    """The report was written, but lacks the parts that the message names."""


class LockedError(ReliaDuckError, duckdb.IOException):
    """Another process has the file. The message is DuckDB's, which programs may be matching."""


@contextmanager
def explained() -> Iterator[None]:
    """Turns DuckDB's errors and the file system's into ours."""
    try:
        yield
    except duckdb.Error as error:
        if isinstance(error, ReliaDuckError) or is_interrupt(error):
            raise
        raise (LockedError(str(error)) if is_locked(error) else ReliaDuckError(brief(error))) from error
    except OSError as error:
        raise ReliaDuckError(about_file(error)) from error


def about_file(error: OSError) -> str:
    return f"{error.filename or 'A file'}: {error.strerror or error}."


def is_locked(error: duckdb.Error) -> bool:
    # The second is how DuckDB puts it on Windows, and the third what Windows says when the holder is unknown.
    phrases = "Could not set lock|File is already open in|being used by another process"
    return bool(re.match(rf"(?s)IO Error: .*({phrases})", str(error)))


def is_interrupt(error: Exception) -> bool:
    """DuckDB reports Ctrl-C as an error of its own, or as one raised in a UDF."""
    return isinstance(error, duckdb.InterruptException) or bool(
        re.search(r"^Query interrupted|UDF: KeyboardInterrupt", str(error))
    )


def brief(error: duckdb.Error) -> str:
    """DuckDB's message in a line or two, without its copy of the query or a UDF's traceback."""
    text = str(error)
    if is_locked(error):
        holder = re.search(r"(?:held|open) in\s+(.+? \(PID \d+\))", text)
        file = re.search(r'file "(.+?)"', text)
        process = f"another process, {holder[1]}" if holder else "another process"
        return f"{file[1] if file else 'The file'} is locked by {process}. Close it there first."
    if raised := re.search(r"Python exception occurred while executing the UDF[^:]*: \w+: (.*)", text):
        return raised[1]
    first, *rest = text.split("\n\nLINE ")[0].splitlines()
    hint = " ".join(" ".join(rest).split())
    return f"{first}\n{hint[:300]}" if hint else first
