"""A file's bytes, out of any archive, if this machine has the memory to load them."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from ...errors import LoadError

MAX_UNPACKED = 1 << 30
# A load holds a file several times over: as bytes, text, cells and typed columns, and in the database.
_COPIES = 8


def read_bytes(label: str) -> bytes:
    try:
        _check_memory(label, Path(label).stat().st_size)
        data = Path(label).read_bytes()
    except OSError as error:
        raise LoadError(f"{label} cannot be read: {error.strerror}.") from None
    try:
        return _unpacked(label, data)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise LoadError(f"{label} cannot be unpacked; is it damaged or password-protected? ({error})") from None


def _unpacked(label: str, data: bytes) -> bytes:
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return _within_limit(label, gzip.GzipFile(fileobj=packed))
    if data.startswith(b"\xfd7zXZ\0"):
        return _within_limit(label, lzma.LZMAFile(packed))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return _within_limit(label, bz2.BZ2File(packed))
    if data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(packed):
        archive = zipfile.ZipFile(packed)
        names = [
            name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name
        ]
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            if len(names) != 1:
                raise LoadError(
                    f"{label} holds {len(names)} files: {', '.join(names[:5])}. Unpack it, and name those to load."
                )
            with archive.open(names[0]) as file:
                return _within_limit(label, file)
    return data


def _within_limit(label: str, file: io.BufferedIOBase | IO[bytes]) -> bytes:
    """Counted as it comes, since an archive may misstate its size."""
    blocks, size = [], 0
    while block := file.read(1 << 24):
        blocks.append(block)
        size += len(block)
        if size > MAX_UNPACKED:
            raise LoadError(f"{label} unpacks to over {MAX_UNPACKED >> 20:,} MiB, which is the limit. Unpack it first.")
        _check_memory(label, size)
    return b"".join(blocks)


def _check_memory(label: str, size: int) -> None:
    if size > (limit := _memory() / _COPIES):
        raise LoadError(
            f"{label} is over {limit / 1e6:,.0f} MB, the limit that this machine's memory sets. Nothing was loaded. "
            "Split it, and name all the parts in one load."
        )


def _memory() -> float:
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        with suppress(OSError, ValueError):  # a container's
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
