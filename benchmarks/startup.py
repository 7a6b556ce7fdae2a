"""From starting Python to the first answer."""

from pathlib import Path

from measuring import against, agree, in_new_process, module, timed

_FIT = """
import sys, relia_duck
con = relia_duck.connect()
for table in ("devices", "defects"):
    relia_duck.load(con, table, f"{sys.argv[1]}/relay_{table}.csv")
print(con.execute("SELECT fit.shape FROM model_fits").fetchall()[0][0])
"""


def rows():
    seconds, (shape, _) = timed(lambda: in_new_process(_FIT, Path(__file__).parents[1] / "seeds"), 7)
    agree(shape, 1.63739, rtol=1e-5)

    def peer():
        module("lifelines")
        return timed(lambda: in_new_process("import lifelines"), 7)[0]

    yield against("Start Python, connect, load and fit the relays", seconds, "import lifelines", peer, 1)
