"""Registering the Python UDFs with a database instance."""

import duckdb
import pyarrow as pa
from duckdb.func import FunctionNullHandling, PythonUDFType

from ..udfs import ahp
from ..udfs.arrow import Udf
from ..udfs.bayes import wrappers as bayes
from ..udfs.life import wrappers as life
from ..udfs.neural import wrappers as neural
from ..udfs.trees import wrappers as trees
from .side_door import Opener, SideDoor
from .transactions import in_transaction

# DuckDB keeps only a borrowed pointer to each callable, for as long as any connection to the instance is
# open. These live as long as the process, so connections can close in any order.
UDFS = (*life.UDFS, *neural.UDFS, *ahp.UDFS, *bayes.UDFS, *trees.UDFS)
_INSTANCES: list[tuple[SideDoor, tuple[Udf, ...]]] = []


def register_udfs(con: duckdb.DuckDBPyConnection, reopen: Opener | None = None) -> None:
    """UDFs belong to the instance, so another connection may have registered them already."""
    listed = con.execute("SELECT function_name FROM duckdb_functions() WHERE starts_with(function_name, '_udf_')")
    present = {name for (name,) in listed.fetchall()}
    number = con.execute("SELECT _udf_instance(0)").fetchall()[0][0] if "_udf_instance" in present else _new_instance()
    door, own_udfs = _INSTANCES[number]
    door.connections.add(con)
    door.reopen = reopen or door.reopen
    # A connection remembers what it registered even after a rollback, and then refuses to do so again.
    # A cursor has no such memory, but an open transaction would not see what the cursor adds.
    registrar = con if in_transaction(con) else con.cursor()
    for udf in (*own_udfs, *UDFS):
        if udf.name not in present:
            registrar.create_function(
                udf.name,
                udf,
                None,
                con.dtype(udf.returns),
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
            )
    if registrar is not con:
        registrar.close()


def _new_instance() -> int:
    number, door = len(_INSTANCES), SideDoor()
    identity = Udf("_udf_instance", lambda rows: pa.repeat(number, len(rows)), "BIGINT")
    _INSTANCES.append((door, (identity, bayes.planner(door.read))))
    return number
