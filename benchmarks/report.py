"""The report of a large simulated fleet, beside the two views that it cannot do without."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from fleet import fleet_file
from measuring import against, in_new_process, in_turns
from watch_list import QUERY, REPEATS

COMMANDS = """
import contextlib, io, sys, time
from relia_duck.terminal.cli import main
start = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    main(sys.argv[1:], standalone_mode=False)
print(time.perf_counter() - start)
"""


def rows(size=300_000):
    with TemporaryDirectory() as folder:
        file, page = fleet_file(folder, size, REPEATS), Path(folder, "report.html")
        (ours, _), (risk, *_), (listed, *_) = in_turns(
            partial(in_new_process, COMMANDS, "report", file, page, "--no-backtest"),
            *(partial(in_new_process, QUERY, file, view) for view in ("device_risk", "watch_list")),
            repeats=5,
        )
        assert f"{size:,} devices in service" in page.read_text("utf-8")
    yield against(
        f"report --no-backtest, {size:,} devices", ours, "device_risk and watch_list", lambda: risk + listed, 0.5
    )
