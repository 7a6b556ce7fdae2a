"""Reliability analytics in SQL, on DuckDB. The names in `__all__` are the whole Python interface."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

# In a checkout, sql/, udfs/, models/ and seeds/ lie beside this folder; once installed they are inside it.
if not (Path(__file__).parent / "udfs").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

from . import address_space as _address_space  # noqa: F401
from .database.connection import connect, register
from .database.restoring import restore
from .errors import LoadError, ReliaDuckError

if TYPE_CHECKING:
    from .exporting.exporter import export
    from .importing.importer import ImportResult, import_model
    from .loading.loader import LoadResult, load
    from .reporting.report import report

__all__ = [
    "ImportResult",
    "LoadError",
    "LoadResult",
    "ReliaDuckError",
    "connect",
    "export",
    "import_model",
    "load",
    "register",
    "report",
    "restore",
]
# Imported on first use, since a query needs none of them.
_LATER = {
    **dict.fromkeys(("ImportResult", "import_model"), ".importing.importer"),
    **dict.fromkeys(("LoadResult", "load"), ".loading.loader"),
    "export": ".exporting.exporter",
    "report": ".reporting.report",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATER})


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LATER[name], __name__), name)
