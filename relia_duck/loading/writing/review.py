"""What a load has to say once its rows are written, and the part of that which lasts, in load_warnings."""

import duckdb
import pyarrow as pa

from ..faults import shown
from ..meaning.conversion import Column
from ..sheet import Sheet
from ..target import Target

_ABSENT = (
    "taken as still in service, but a later ledger that repeats most devices lacks it: set retired_at if it has gone"
)
_RETIRED = "starts_with(problem, 'marked as retired')"
# Dropping more than this share of the defects is worth a warning.
_BIASING = 0.03


def keep_warnings(
    con: duckdb.DuckDBPyConnection, sheet: Sheet, columns: list[Column], target: Target, of_merge: list[tuple[str, str]]
) -> None:
    """A device's warnings last until a ledger has it again. The rows that were written are in `_incoming`."""
    table, ids = target.stamp.table("load_warnings"), next(one.values for one in columns if one.name == "device_id")
    if target.name == "devices":
        # A file that says nothing of retirement does not bring a device back.
        is_silent = not sheet.tells_status
        con.execute(f"""
            DELETE FROM {table} WHERE table_name = 'devices' AND device_id IN (SELECT device_id FROM _incoming)
            AND NOT ({is_silent} AND {_RETIRED})
        """)
    if of_merge:
        con.executemany(f"INSERT INTO {table} VALUES ('{target.name}', ?, ?)", of_merge)
        more = f", and likewise {len(of_merge) - 1:,} more" if len(of_merge) > 1 else ""
        sheet.notes.append(f"{shown(of_merge[0][0])}: {of_merge[0][1]}{more}")
    for rows, problem in sheet.warnings:
        first = int(rows.argmax())
        more = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
        sheet.notes.append(f"row {sheet.rows[first]}, {shown(ids[first])}{more}: {problem}")
        con.register("_warned", pa.table({"device_id": ids.filter(rows)}))
        con.execute(
            f"INSERT INTO {table} SELECT ?, device_id, ? FROM _warned SEMI JOIN _incoming USING (device_id) EXCEPT FROM {table}",
            [target.name, problem],
        )
        con.unregister("_warned")


def after_ledger(con: duckdb.DuckDBPyConnection, target: Target, replaced: bool, known: int) -> list[str]:
    """`known` of the devices in `_loaded` were in the ledger before."""
    notes, warnings = [], target.stamp.table("load_warnings")
    if replaced:
        con.execute(
            f"DELETE FROM {warnings} WHERE table_name = 'devices' AND device_id NOT IN (SELECT device_id FROM _loaded)"
        )
        ((orphans,),) = con.execute(
            f"SELECT count(*) FROM {target.stamp.table('defects')} ANTI JOIN {target.table} USING (device_id)"
        ).fetchall()
        if orphans:
            notes.append(
                f"{orphans:,} row{'s' * (orphans > 1)} of defects now without a device; data_problems lists them"
            )
    elif known:
        absent = f"""
            FROM {target.table} ANTI JOIN _loaded USING (device_id)
            WHERE retired_at IS NULL AND device_id NOT IN (SELECT device_id FROM {warnings} WHERE {_RETIRED})
        """
        ((count, examples),) = con.execute(f"SELECT count(*), min(device_id, 3) {absent}").fetchall()
        if 0 < count < known:
            con.execute(
                f"INSERT INTO {warnings} SELECT 'devices', device_id, ? {absent} EXCEPT FROM {warnings}", [_ABSENT]
            )
            notes.append(
                f"this ledger repeats most devices but lacks {count:,} that stay in service, such as {', '.join(examples)}; set retired_at if they have gone"
            )
    temporary = (
        "FROM information_schema.tables WHERE table_catalog = 'temp' AND lower(table_name) IN ('devices', 'defects')"
    )
    if con.execute(temporary).fetchall():  # which stop the views, but not a load
        return notes
    twins = con.execute(
        f"SELECT problem FROM {target.stamp.inner('_likely_twins')} WHERE table_name = 'devices' ORDER BY 1 LIMIT 3"
    )
    return notes + [problem for (problem,) in twins.fetchall()]


def bias(skipped: int, total: int) -> list[str]:
    if skipped <= _BIASING * total:
        return []
    return [
        f"{skipped / total:.0%} of the defects were skipped, so the estimates are biased: lives will look longer than they are. Correct those rows and load them."
    ]
