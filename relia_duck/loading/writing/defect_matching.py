"""Which stored defects a file's rows are. Ids are reused when numbering restarts, and dates get corrected.

The file's rows are in `_staged`, and the pairs found so far in `_matches`.
"""

import duckdb

from ..faults import shown

_NEW, _OLD = "(FROM _staged ANTI JOIN _matches USING (_row)) AS new", "rowid NOT IN (SELECT _old FROM _matches)"


def match_by_id(con: duckdb.DuckDBPyConnection, table: str) -> list[str]:
    """An id names the same defect if the device or the date agrees too. Once any id is seen to be reused, both must."""
    pairs = f"FROM {_NEW} JOIN {table} AS old ON new.defect_id = old.defect_id AND old.{_OLD}"
    device, date = "new.device_id = old.device_id", "new.found_at = old.found_at"
    one_each = "QUALIFY count(*) OVER (PARTITION BY _row) = 1"
    con.execute(f"INSERT INTO _matches SELECT _row, old.rowid {pairs} WHERE {device} AND {date}")
    ((reused, example),) = con.execute(
        f"SELECT count(DISTINCT _row), min(new.defect_id) {pairs} WHERE NOT ({device} OR {date})"
    ).fetchall()
    if reused:
        return [
            f"ids such as {shown(example)} already name defects of other devices and dates, so these were added as new ones"
        ]
    con.execute(f"INSERT INTO _matches SELECT _row, old.rowid {pairs} {one_each}")
    return []


def corrections(con: duckdb.DuckDBPyConnection, table: str, names: list[str]) -> list[tuple[str, str]]:
    """A device and a remark, for each new row that seems to be a stored defect under another date.

    That is so if the two have one description, or if the file repeats most of the log and lacks the stored one.
    """
    repeats_most = f"(SELECT count(*) FROM _matches) * 2 > (SELECT count(*) FROM {table})"
    same = [
        f"new.{name} IS NOT DISTINCT FROM old.{name}" for name in names if name not in ('"found_at"', '"defect_id"')
    ]
    described = "new.description IS NOT NULL" if '"description"' in names else "false"
    unnumbered = "(new.defect_id IS NULL OR old.defect_id IS NULL)" if '"defect_id"' in names else "true"
    found = con.execute(f"""
        SELECT new.device_id, new.found_at::DATE, max(old.found_at)::DATE FROM {_NEW}
        JOIN {table} AS old ON {" AND ".join(same)} AND old.{_OLD}
        WHERE new.found_at <> old.found_at AND {unnumbered} AND ({described} OR {repeats_most})
        GROUP BY ALL ORDER BY ALL LIMIT 1000
    """).fetchall()
    return [
        (device, f"the defect of {new} looks like a correction of that of {old}: both count until you delete one")
        for device, new, old in found
    ]
