"""The relia-duck command. Each subcommand is a thin call into the package."""

import io
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import duckdb

from ..database.connection import connect
from ..database.restoring import restore
from ..database.stamp import read_stamp
from ..errors import ReliaDuckError, brief, is_interrupt
from ..progress import shown_by, working
from . import statements
from .display import Display
from .windows import expand_paths

_path_argument = partial(click.argument, callback=expand_paths)
_DATABASE = _path_argument("database", metavar="DB", type=click.Path(dir_okay=False, path_type=Path))


class _Commands(click.Group):
    """Turns what a user can put right into a short message and a non-zero exit."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        return super().main(*arguments, **{**options, "windows_expand_args": False})

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with shown_by(Display()):
                return super().invoke(ctx)
        except click.UsageError as error:
            if (message := _without_passwords(error.format_message())) == error.format_message():
                raise
            raise click.UsageError(message, error.ctx) from None
        except ReliaDuckError as error:
            raise click.ClickException(_without_passwords(str(error))) from None
        except duckdb.Error as error:
            if is_interrupt(error):
                raise click.Abort from None
            raise click.ClickException(brief(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(f"{error.filename or 'A file'}: {error.strerror or error}.") from None
        except RuntimeError as error:
            if not is_interrupt(error):
                raise
            raise click.Abort from None


def _without_passwords(message: str) -> str:
    """A URL in the wrong place is repeated as the name of a file, or as an extra argument."""
    return re.sub(r"(\b[\w+]{2,}:[/\\]+[^:/\s@]*:)\S+(?=@)|(password=)[^&\s]+", r"\1\2***", message)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="relia-duck")
def main() -> None:
    """Reliability analytics in SQL, on DuckDB."""
    # Pipes carry UTF-8 whatever the locale; a terminal keeps its own encoding and escapes what it lacks.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


@main.command()
@_path_argument("folder", default="demo-output", type=click.Path(file_okay=False, path_type=Path))
def demo(folder: Path) -> None:
    """Build a demo database and its report in FOLDER, and print what it finds."""
    from ..demo.tour import run_demo

    run_demo(folder, sys.stdout)


@main.command("load")
@_DATABASE
@click.argument("table")
@_path_argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--map", "pairs", multiple=True, metavar="THEIRS=OURS", help="Read a heading as this column. Repeatable.")
@click.option("--replace", is_flag=True, help="Replace the table's rows instead of adding to them.")
@click.option("--skip-bad", is_flag=True, help="Load the good rows, and keep the others in skipped_rows.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/2011.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where 1,234 is in doubt.")
@click.option("--sheet", metavar="NAME", help="Which sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="A text file's encoding, if it is not detected.")
@click.option("--key", metavar="HEADING,HEADING", help="Join these columns into device_id, where ids repeat by site.")
@click.option("--dry-run", is_flag=True, help="Show the mapping and the summary, and write nothing.")
@click.option("--where", multiple=True, metavar="CONDITION", help="Load only the rows for which this SQL holds.")
@click.option(
    "--set", "columns", multiple=True, metavar="COLUMN=EXPRESSION", help="Work a column out in SQL. Repeatable."
)
@click.option("--retired-when", metavar="CONDITION", help="A ledger's rows for which this holds are out of service.")
@click.option("--complete", is_flag=True, help="Take out the stored rows of these dates that the files lack.")
@click.option("--remember", is_flag=True, help="Keep these flags for later files with the same headings.")
def load_files(database: Path, table: str, files: tuple[str, ...], pairs: tuple[str, ...], **options: Any) -> None:
    """Load CSV, Excel or Parquet files into TABLE, all or nothing. DB is created if need be."""
    from ..loading.loader import load

    mapping = {}
    for pair in pairs:
        theirs, _, ours = (part.strip() for part in pair.rpartition("="))
        if not (theirs and ours):
            raise ReliaDuckError(f"--map takes THEIRS=OURS, such as --map Tag=device_id, not {pair}.")
        mapping[theirs] = ours
    settings = [[part.strip() for part in pair.split("=", 1)] for pair in options["columns"]]
    if not all(len(parts) == 2 and all(parts) for parts in settings):
        raise ReliaDuckError('--set takes COLUMN=EXPRESSION, such as --set "model=upper(Type)".')
    options["columns"], conditions = dict(settings), options["where"]
    options["where"] = (
        " AND ".join(f"({one})" for one in conditions) if len(conditions) > 1 else next(iter(conditions), None)
    )
    with working("load"), (_copy_of if options["dry_run"] else _created_on_success)(database) as con:
        result = load(con, table, files, mapping=mapping, **options)
    click.echo(result)


@main.command("import")
@_DATABASE
@_path_argument("file", metavar="FILE...", nargs=-1, required=True)
@click.option("--name", help="What to call it. The default is the file's name.")
@click.option("--mission-time", type=float, default=8760, metavar="HOURS", help="For a fault tree's failure rates.")
def import_file(database: Path, file: tuple[str, ...], name: str | None, mission_time: float) -> None:
    """Import an ONNX model, a Bayesian network, or the files of an Open-PSA model. DB is created if need be."""
    from ..importing.importer import import_model

    with working("import"), _created_on_success(database) as con:
        result = import_model(con, file, name, mission_time)
    click.echo(result)


@main.command()
@_DATABASE
@click.argument("query", required=False)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every digit.")
def sql(database: Path, query: str | None, as_csv: bool, as_json: bool) -> None:
    """Run QUERY, or a script from standard input, or a shell on a terminal."""
    if as_csv and as_json:
        raise ReliaDuckError("Give --csv or --json, not both.")
    style: statements.Style = "csv" if as_csv else "json" if as_json else "table"
    in_memory = str(database) == ":memory:"
    if not in_memory:
        _require(database)
    if query is None and sys.stdin.isatty():
        from .shell import run_shell

        with _writable_if_possible(database) as con:
            return run_shell(con, style)
    script = _standard_input() if query is None else query
    # Any number of processes can read one file, but only one can have it open to write.
    with _open(database, read_only=not in_memory and statements.only_reads(script)) as con:
        statements.run_cancellably(con, script, style, sys.stdout)


@main.command()
@_DATABASE
@_path_argument("out", metavar="OUT.html", type=click.Path(path_type=Path))
@click.option("--language", type=click.Choice(["en", "zh"]), default="en", help="English, or Chinese.")
@click.option("--no-backtest", is_flag=True, help="Do not replay past years, which is most of the time.")
def report(database: Path, out: Path, language: str, no_backtest: bool) -> None:
    """Write a report, as one HTML file that opens offline."""
    from ..reporting.report import write_report

    with working("report"), _reading(database) as con:
        errors = write_report(con, database.stem, out, language, not no_backtest)
    click.echo(f"wrote {out}")
    if errors:
        raise ReliaDuckError("\n".join(["Part of the report could not be worked out.", *errors]))


@main.command("export")
@_DATABASE
@_path_argument("out")
@click.option("--schema", metavar="NAME", help="The server's schema, which is created if need be.")
def export_results(database: Path, out: str, schema: str | None) -> None:
    """Write every result as flat tables.

    OUT is a .duckdb, .sqlite or .xlsx file, a folder for Parquet files, postgresql://user@host/database or
    mysql://user@host/database. A password may be in PGPASSWORD or MYSQL_PWD.
    """
    from ..exporting.exporter import export

    with working("export"), _reading(database) as con:
        lines = export(con, out, schema)
    click.echo("\n  ".join(lines))


@main.command("restore")
@_DATABASE
@_path_argument("folder", type=click.Path(path_type=Path))
def restore_backup(database: Path, folder: Path) -> None:
    """Create DB from the FOLDER that DuckDB's EXPORT DATABASE wrote."""
    with working("restore"):
        restore(database, folder)
    click.echo(f"wrote {database}")


@contextmanager
def _reading(database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    _require(database)
    with _open(database, read_only=True) as con:
        if not read_stamp(con).version:
            raise ReliaDuckError(f"{database} is not a relia-duck database. relia-duck load makes one.")
        yield con


def _writable_if_possible(database: Path) -> duckdb.DuckDBPyConnection:
    try:
        return _open(database)
    except duckdb.IOException:
        con = _open(database, read_only=True)
        click.echo(f"{database} is in use or protected, so it is open read-only.", err=True)
        return con


def _open(database: Path, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    con = connect(database, read_only)
    # DuckDB would draw it on standard output, among the results.
    return con.execute("SET enable_progress_bar = false")


def _require(database: Path) -> None:
    if not database.exists():
        raise ReliaDuckError(f"{database} does not exist. relia-duck load creates a database.")


def _standard_input() -> str:
    data = sys.stdin.buffer.read()
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        raise ReliaDuckError("The script is not in UTF-8. Save it as UTF-8.") from None


@contextmanager
def _copy_of(database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Merely opening a file for writing may upgrade it."""
    with TemporaryDirectory(prefix="relia-duck-") as folder:
        for part in filter(Path.exists, (database, Path(f"{database}.wal"))):
            shutil.copyfile(part, Path(folder, part.name))
        with _open(Path(folder, database.name)) as con:
            yield con


@contextmanager
def _created_on_success(database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection for writing. If the work fails, a database that it created is removed again."""
    existed = database.exists()
    con = _open(database)
    try:
        with con:
            yield con
    except BaseException:
        if not existed:
            database.unlink(missing_ok=True)
        raise
