"""How large a file this process has the memory to load."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from ...address_space import address_cap
from ...errors import LoadError

# A load holds a file as bytes, text, cells and typed columns, and in the database. These bytes for each byte and each cell
# are a tenth above the peaks measured on logs of two million rows, with wide cells and with narrow ones.
_FOR_A_BYTE, _FOR_A_CELL = 3.6, 46
# Pairing the rows with stored ones takes this many times as much.
PAIRING = 1.9
# Libraries and threads that a load starts take this much address space.
_STARTING = 500e6


def check_size(label: str, size: int, room: float, cells_a_byte: float = 0.0) -> None:
    if size > (limit := room / (_FOR_A_BYTE + _FOR_A_CELL * cells_a_byte)):
        kind = "for cells of this size" if cells_a_byte else "even for the longest cells"
        raise LoadError(
            f"{label} is over {limit / 1e6:,.0f} MB, the limit that this machine's memory sets {kind}. Nothing was loaded. "
            "Split it, and load the parts one by one."
        )


def room() -> float:
    """The bytes that a load may use."""
    limits = [float("inf")]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        with suppress(OSError, ValueError):  # a container's
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
        pa.allocate_buffer(1)  # so that what Arrow's allocator reserves is counted
        limits.append(max(address_cap() - _address_space() - _STARTING, 50e6))
    return min(limits)


def _address_space() -> float:
    try:
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0
