"""Ten million simulated devices, once, beside a million. It needs about 10 GB."""

from pathlib import Path
from tempfile import TemporaryDirectory

from fleet import PLAN, fleet_file, ledger_file
from measuring import Row, agree, in_new_process
from watch_list import QUERY, REPEATS

_LOAD = """
import sys, time, relia_duck
con = relia_duck.connect(sys.argv[1])
start = time.perf_counter()
added = relia_duck.load(con, "devices", sys.argv[2]).added
print(time.perf_counter() - start, added)
"""


def measured(size):
    with TemporaryDirectory() as folder:
        file = fleet_file(folder, size, REPEATS)
        runs = {
            "Load": in_new_process(_LOAD, Path(folder, "loaded.duckdb"), ledger_file(folder, size)),
            "Plan and risk": in_new_process(PLAN, file),
            "watch_list": in_new_process(QUERY, file, "watch_list"),
        }
    agree([run[1] for run in runs.values()], size)
    return {work: (run[0], run[-1]) for work, run in runs.items()}


def rows(size=10_000_000):
    tenth = measured(size // 10)
    for work, (seconds, memory) in measured(size).items():
        few_seconds, few_memory = tenth[work]
        met = seconds <= 10 * few_seconds and memory <= 10 * few_memory
        note = f"{memory:,.0f} MB, and {few_memory:,.0f} MB for a tenth"
        yield Row(f"{work}, {size:,} devices", seconds, "a tenth of them", few_seconds, "0.1 x", met, note)
