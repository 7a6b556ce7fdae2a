"""What the benchmarks share: timing, checking that answers agree, and the rows that are printed."""

import importlib
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
FIRST_RELEASE, SECOND_RELEASE = "bb18ab5", "316afc9"


class MissingError(Exception):
    """A peer or a data set is not here."""


@dataclass
class Row:
    work: str
    ours: float  # seconds
    peer: str
    theirs: float | None
    aim: str
    met: bool | None
    note: str = ""


def against(work, ours, peer, run_peer, ratio=None, seconds=None):
    """`run_peer` checks its answers against ours, and returns its time. The aim is a ratio, a time, or neither."""
    try:
        theirs, note = run_peer(), ""
    except MissingError as error:
        theirs, note = None, str(error)
    if ratio is None and seconds is None:
        return Row(work, ours, peer, theirs, "none", None, note)
    if ratio is None:
        return Row(work, ours, peer, theirs, f"{seconds:g} s", ours < seconds, note)
    return Row(work, ours, peer, theirs, f"{ratio:g} x", theirs and theirs / ours >= ratio, note)


def timed(work, repeats=3):
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def agree(ours, theirs, rtol=0.0, atol=0.0):
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol, atol, equal_nan=False)


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingError(f"{name} is not installed") from None


def command(name):
    if not shutil.which(name):
        raise MissingError(f"{name} is not installed")
    return name


def in_r(script, file):
    """The numbers that a script of this folder prints for a file."""
    done = subprocess.run([command("Rscript"), Path(__file__).with_name(script), file], capture_output=True, text=True)
    if done.returncode:
        raise MissingError(f"R failed: {done.stderr.strip().splitlines()[0]}")
    return list(map(float, done.stdout.split()))


def data(name):
    if not (DATA / name).exists():
        raise MissingError(f"../shared/data/{name} is absent")
    return DATA / name


@cache
def _checked_out(release):
    folder = TemporaryDirectory()
    done = subprocess.run([command("git"), "-C", ROOT, "archive", release], capture_output=True)
    if done.returncode:
        raise MissingError(f"the release {release} is not in this checkout's history")
    subprocess.run(["tar", "-x", "-C", folder.name], input=done.stdout, check=True)
    return folder


def in_turns(*works, repeats=3):
    """The median of each work's results, which begin with a time. They take turns, since the machine's speed drifts."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [sorted(results)[repeats // 2] for results in zip(*rounds, strict=True)]


def in_new_process(code, *arguments, release=None):
    """What the code prints, as numbers, and then the process's peak memory in MB."""
    if release:
        source = _checked_out(release).name
        code = f"import sys; sys.path.insert(0, {source!r}); import relia_duck; assert relia_duck.__file__.startswith({source!r})\n{code}"
    peak = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    if sys.platform != "linux":
        peak = "\nimport resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"
    with TemporaryDirectory() as folder:  # under python -c, DuckDB would print a progress bar
        (file := Path(folder, "measured.py")).write_text(code + peak)
        done = subprocess.run(
            [sys.executable, file, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True
        )
    *numbers, kilobytes = map(float, done.stdout.split())
    return *numbers, kilobytes / 1024
