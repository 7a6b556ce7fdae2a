"""Installing the tables, views and macros in a database, and bringing an older one up to date.

The table `_relia_duck` records the format version, the objects that are ours, and a fingerprint of the SQL
that made them. Views and macros hold no data, so they are made anew whenever the fingerprint differs.
A table is created, with its default rows, only if the database has never had it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files

import duckdb

from ..errors import ReliaDuckError
from . import catalog
from .transactions import transaction

FORMAT_VERSION = 1
# MIGRATIONS[n] changes the tables of format n to format n + 1. A new table needs no migration.
MIGRATIONS: dict[int, Callable[[duckdb.DuckDBPyConnection], object]] = {}


@dataclass(frozen=True)
class Stamp:
    """What `_relia_duck` says. A database without that table has version 0."""

    version: int = 0
    fingerprint: str = ""
    owned: frozenset[str] = frozenset()

    @property
    def current(self) -> bool:
        return self.version == FORMAT_VERSION and self.fingerprint == catalog.fingerprint()


def read_stamp(con: duckdb.DuckDBPyConnection) -> Stamp:
    if "_relia_duck" not in _relations(con):
        return Stamp()
    facts = dict(con.execute("SELECT name, value FROM _relia_duck").fetchall())
    return Stamp(
        int(facts["format_version"]), facts.get("fingerprint", ""), frozenset(facts.get("objects", "").split())
    )


def check(con: duckdb.DuckDBPyConnection, stamp: Stamp, label: str) -> None:
    """Refuse a database that installing into would harm."""
    if stamp.version > FORMAT_VERSION:
        raise ReliaDuckError(
            f"{label} has format version {stamp.version}, and this relia-duck reads up to {FORMAT_VERSION}. "
            "It was left unchanged; upgrade relia-duck to open it."
        )
    relations, macros = _relations(con), _macros(con)
    taken = [
        f"{(macros if kind == 'MACRO' else relations)[name].lower()} {name}"
        for name, kind in catalog.objects().items()
        if name in (macros if kind == "MACRO" else relations) and name not in stamp.owned
    ]
    if taken:
        raise ReliaDuckError(
            f"{label} already has its own {', '.join(taken[:5])}, which relia-duck did not make. It was left unchanged. "
            "Rename that, or use another file; relia_duck.register(con) adds the functions and no tables."
        )


def install(con: duckdb.DuckDBPyConnection, stamp: Stamp, label: str) -> None:
    """Create what is missing and replace what is stale, in one transaction. The UDFs must be registered."""
    with transaction(con):
        for version in range(stamp.version or FORMAT_VERSION, FORMAT_VERSION):
            MIGRATIONS[version](con)
        relations = _relations(con)
        for name, kind in {**relations, **(_macros(con) if stamp.owned else {})}.items():
            if name in stamp.owned and name not in catalog.objects() and kind != "TABLE":
                con.execute(f"DROP {kind} {quoted(name)}")
        for script in catalog.in_order():
            if script.table not in relations:
                _run(con, script, label)
        if "onnx_models" not in relations:
            _add_shipped_models(con)
        con.execute("CREATE OR REPLACE TABLE _relia_duck (name VARCHAR PRIMARY KEY, value VARCHAR NOT NULL)")
        con.execute(
            "INSERT INTO _relia_duck VALUES ('format_version', ?), ('fingerprint', ?), ('objects', ?)",
            [str(FORMAT_VERSION), catalog.fingerprint(), " ".join(catalog.objects())],
        )


def quoted(name: str) -> str:
    """A name as an SQL identifier, whatever it contains."""
    if name.isidentifier():  # nothing to escape, so sqlglot need not be imported
        return f'"{name}"'
    from sqlglot import exp

    return exp.to_identifier(name, quoted=True).sql("duckdb")


def _run(con: duckdb.DuckDBPyConnection, script: catalog.Script, label: str) -> None:
    try:
        con.execute(script.stored_text)
    except duckdb.BinderException as error:
        if "storage version" not in str(error):
            raise
        raise ReliaDuckError(
            f"{label} is in the storage format of a DuckDB before 1.4, which cannot hold relia-duck's macros. "
            "It was left unchanged. Use a new file, and ATTACH this one to read its tables."
        ) from None


def _add_shipped_models(con: duckdb.DuckDBPyConnection) -> None:
    for file in files("relia_duck.models").iterdir():
        if file.name.endswith(".onnx"):
            description = "shipped with relia-duck; trained on simulated data"
            con.execute(
                "INSERT INTO onnx_models VALUES (?, ?, ?)",
                [file.name.removesuffix(".onnx"), file.read_bytes(), description],
            )


def _relations(con: duckdb.DuckDBPyConnection) -> dict[str, str]:
    return dict(
        con.execute("""
            SELECT lower(table_name), CASE WHEN table_type = 'VIEW' THEN 'VIEW' ELSE 'TABLE' END
            FROM information_schema.tables
            WHERE table_catalog = current_database() AND table_schema = 'main'
        """).fetchall()
    )


def _macros(con: duckdb.DuckDBPyConnection) -> dict[str, str]:
    return dict(
        con.execute("""
            SELECT lower(function_name), CASE WHEN function_type = 'macro' THEN 'MACRO' ELSE 'MACRO TABLE' END
            FROM duckdb_functions()
            WHERE database_name = current_database() AND schema_name = 'main' AND NOT internal
        """).fetchall()
    )
