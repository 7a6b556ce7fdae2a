"""Registering the Python UDFs with a database instance."""

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType

from .transactions import in_transaction
from .udfs import ahp
from .udfs.life import wrappers as life
from .udfs.networks import wrappers as networks

# DuckDB keeps only a borrowed pointer to each callable, for as long as any connection to the instance is
# open. These live as long as the process, so connections can close in any order.
UDFS = (*life.UDFS, *networks.UDFS, *ahp.UDFS)


def register_udfs(con: duckdb.DuckDBPyConnection) -> None:
    """UDFs belong to the instance, so another connection may have registered them already."""
    listed = con.execute("SELECT function_name FROM duckdb_functions() WHERE starts_with(function_name, '_udf_')")
    present = {name for (name,) in listed.fetchall()}
    # A connection remembers what it registered even after a rollback, and then refuses to do so again.
    # A cursor has no such memory, but an open transaction would not see what the cursor adds.
    registrar = con if in_transaction(con) else con.cursor()
    for udf in UDFS:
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
