"""From starting Python to the first answer."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import Row, against, agree, in_new_process, in_turns, module, timed

import relia_duck

_FIT = """
import sys, relia_duck
con = relia_duck.connect()
for table in ("devices", "defects"):
    relia_duck.load(con, table, f"{sys.argv[1]}/relay_{table}.csv")
print(con.execute("SELECT fit.shape FROM model_fits").fetchall()[0][0])
"""


def _run(*command):
    return timed(lambda: subprocess.run(command, capture_output=True, text=True, check=True).stdout, 1)


def rows():
    with TemporaryDirectory() as folder:
        relia_duck.connect(file := Path(folder, "fleet.duckdb")).close()
        query = partial(_run, Path(sys.executable).with_name("relia-duck"), "sql", file, "SELECT 1")
        (ours, printed), (bare, _) = in_turns(query, partial(_run, sys.executable, "-c", "import duckdb"), repeats=15)
    assert printed.split()[-1] == "1"
    yield Row('relia-duck sql DB "SELECT 1"', ours, "import duckdb", bare, "1/3 x", ours <= 3 * bare)

    seconds, (shape, _) = timed(lambda: in_new_process(_FIT, Path(__file__).parents[1] / "seeds"), 7)
    agree(shape, 1.63739, rtol=1e-5)

    def peer():
        module("lifelines")
        return timed(lambda: in_new_process("import lifelines"), 7)[0]

    yield against("Start Python, connect, load and fit the relays", seconds, "import lifelines", peer, 1)
