"""Running under a cap on address space, such as ulimit -v. This is imported before Arrow is."""

import os
import sys


def address_cap() -> float:
    if sys.platform == "win32":
        return float("inf")
    import resource

    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((cap for cap in caps if cap > 0), default=float("inf"))


# Arrow's own allocator reserves a gigabyte at once, which a cap counts in full.
if address_cap() < float("inf"):
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
