"""The watch list of a million simulated devices, beside device_risk."""

from functools import partial
from tempfile import TemporaryDirectory

from fleet import fleet_file
from measuring import Row, agree, in_new_process, in_turns

import relia_duck

# Half of the devices that had a defect have another. The columns have no effect.
REPEATS = """
INSERT INTO defects (device_id, found_at)
SELECT device_id, found_at + (TIMESTAMP '2025-01-01' - found_at) / 2 FROM defects WHERE hash(device_id) % 2 = 0;
ALTER TABLE devices ADD load_mva DOUBLE;
UPDATE devices SET site = 'S' || hash(device_id, 1) % 200, load_mva = 1 + hash(device_id, 2) % 240;
"""
QUERY = """
import sys, time, relia_duck
con = relia_duck.connect(sys.argv[1], read_only=True)
start = time.perf_counter()
found = con.sql(f"FROM {sys.argv[2]}").to_arrow_table()
print(time.perf_counter() - start, len(found))
"""


def rows(size=1_000_000):
    with TemporaryDirectory() as folder:
        file = fleet_file(folder, size, REPEATS)
        for columns, label in ((None, ""), ("site, load_mva", ", two risk_columns")):
            with relia_duck.connect(file) as con:
                con.execute("UPDATE settings SET value = ? WHERE name = 'risk_columns'", [columns])
            runs = (partial(in_new_process, QUERY, file, view) for view in ("watch_list", "device_risk"))
            (ours, listed, memory), (theirs, *_) = in_turns(*runs)
            agree(listed, size)
            met = ours <= 3 * theirs and memory < 3000
            yield Row(
                f"watch_list, {size:,} devices{label}",
                ours,
                "device_risk",
                theirs,
                "1/3 x, 3 GB",
                met,
                f"{memory:.0f} MB",
            )
