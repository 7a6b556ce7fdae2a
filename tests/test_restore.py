"""What EXPORT DATABASE writes comes back whole."""

import duckdb
import pytest
from support import cli, close, one, rows

import relia_duck

THEIRS = """
CREATE SCHEMA "我的";
CREATE TYPE mood AS ENUM ('good', 'bad');
CREATE SEQUENCE counter;
CREATE MACRO doubled(x) AS 2 * x;
CREATE TABLE "我的".notes (id INTEGER PRIMARY KEY DEFAULT nextval('counter'), said VARCHAR, felt mood, n INTEGER DEFAULT doubled(2));
INSERT INTO "我的".notes (said, felt) VALUES ('', 'good'), (NULL, 'bad'), ('a;''b"' || chr(10), NULL);
CREATE INDEX by_mood ON "我的".notes (felt);
CREATE VIEW z_plan AS SELECT model, mtbf FROM maintenance_plan;
CREATE VIEW "a; first" AS SELECT count(*) FROM z_plan;
CREATE MACRO models() AS (FROM "a; first");
CREATE MACRO plan_of(m) AS TABLE FROM z_plan WHERE model = m;
CREATE OR REPLACE VIEW ranks AS SELECT count(*) AS lives FROM observations;
CREATE TABLE gone (x INTEGER); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
"""


def tables(con):
    names = rows(con, "SELECT schema_name, table_name FROM duckdb_tables() WHERE table_name[1] <> '_'")
    return {name: rows(con, f'FROM "{schema}"."{name}" ORDER BY ALL') for schema, name in names}


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "(FORMAT parquet)"])
def test_a_backup_holds_the_records_and_the_users_objects(con, tmp_path, options):
    con.execute(THEIRS + "INSERT INTO devices (device_id, model, commissioned_at) VALUES ('1', 'M', '2020-01-01')")
    con.execute(f"EXPORT DATABASE '{tmp_path}/backup' {options}")
    moved = (tmp_path / "backup").rename(tmp_path / "it's moved")
    assert cli("restore", tmp_path / "new.duckdb", moved).exit_code == 0
    with relia_duck.connect(tmp_path / "new.duckdb") as restored:
        assert tables(restored) == tables(con)
        assert rows(restored, "SELECT models(), * FROM plan_of('M'), ranks") == [(1, "M", None, 1)]
        assert rows(restored, "FROM relia_ranks") == []
        assert one(restored, "SELECT count(*) FROM duckdb_views() WHERE view_name = 'broken'") == 1
        assert one(restored, "SELECT index_name FROM duckdb_indexes()") == "by_mood"
        assert one(restored, "SELECT comment FROM duckdb_tables() WHERE table_name = 'devices'").startswith(
            "The ledger"
        )


@pytest.mark.slow
def test_a_backup_by_the_first_release_is_restored(released, tmp_path):
    with duckdb.connect(released) as stock:
        stock.execute(f"EXPORT DATABASE '{tmp_path}/backup'")
        before, owned = tables(stock), rows(stock, "FROM pooled_fits ORDER BY ALL")
    relia_duck.restore(tmp_path / "new.duckdb", tmp_path / "backup")
    with relia_duck.connect(tmp_path / "new.duckdb") as con:
        after = tables(con)
        assert set(before.pop("settings")) <= set(after["settings"])
        assert {name: after[name] for name in before} == before
        assert rows(con, "FROM pooled_fits ORDER BY ALL") == owned
        stored = one(con, "SELECT mtbf(fit) / 8766 FROM my_fits WHERE model = 'relay'")
        assert one(con, "SELECT years FROM my_plan WHERE model = 'relay'") == close(stored, 1e-9)


@pytest.mark.slow
def test_a_restore_that_cannot_be_done_says_why_and_leaves_nothing(con, path, tmp_path):
    con.execute(
        f"CREATE TABLE t (x INTEGER); CREATE MACRO m() AS (FROM t); DROP TABLE t; EXPORT DATABASE '{tmp_path}/b'"
    )
    for target, folder, message in [
        (path, "b", "exists, so it was left alone"),
        (tmp_path / "new.duckdb", "nowhere", "has no schema.sql"),
        (tmp_path / "new.duckdb", "b", "CREATE MACRO m fails: .* t does not exist"),
    ]:
        with pytest.raises(relia_duck.ReliaDuckError, match=message):
            relia_duck.restore(target, tmp_path / folder)
    assert not (tmp_path / "new.duckdb").exists()
