"""Reliability analytics in SQL, on DuckDB. The names in `__all__` are the whole Python interface."""

from pathlib import Path

# In a checkout, sql/, udfs/, models/ and seeds/ lie beside this folder; once installed they are inside it.
if not (Path(__file__).parent / "udfs").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

from .database.connection import connect, register
from .database.restoring import restore
from .errors import LoadError, ReliaDuckError
from .importing.importer import ImportResult, import_model
from .loading.loader import LoadResult, load

__all__ = [
    "ImportResult",
    "LoadError",
    "LoadResult",
    "ReliaDuckError",
    "connect",
    "import_model",
    "load",
    "register",
    "restore",
]
