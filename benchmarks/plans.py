"""A work plan with two actions, beside the watch list of the same simulated fleet. Each is the first question of a new process."""

from functools import partial
from tempfile import TemporaryDirectory

from fleet import fleet_file
from measuring import against, in_new_process, in_turns
from watch_list import QUERY, REPEATS

COSTS = """
INSERT INTO work_costs (action, cost, per, fixed_cost, leaves, lasts) VALUES
    ('defect', 5000, NULL, NULL, NULL, NULL), ('replace', 40, 'load_mva', 2000, NULL, NULL), ('overhaul', 8, 'load_mva', 500, 0.5, 43830);
"""


def rows(size=300_000):
    with TemporaryDirectory() as folder:
        file = fleet_file(folder, size, REPEATS + COSTS)
        runs = (partial(in_new_process, QUERY, file, query) for query in (f"work_plan({20 * size})", "watch_list"))
        (ours, jobs, _), (theirs, *_) = in_turns(*runs)
    assert jobs > size / 1000
    yield against(f"work_plan, {size:,} devices, two actions", ours, "watch_list", lambda: theirs, 0.5)
