"""Naming a server, and reaching it safely."""

import pytest
from support import cli

from relia_duck.exporting import exporter

# None is connected to: each is refused as it is read.
OTHER_FORMS = [
    "host=127.0.0.1 password=s3cret",
    "password = 'two s3cret words' dbname=results",
    r"user=analyst password='it\'s s3cret'",
    "dbname=results",
    "user=s3 port=1",
    "Server=127.0.0.1;Uid=analyst;PWD={a s3cret};",
    "analyst:s3cret@127.0.0.1/results",
    "host=127.0.0.1 password=s3cret.xlsx",
]


@pytest.mark.parametrize("out", OTHER_FORMS)
def test_a_connection_string_is_refused_and_not_repeated(out, empty_path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refused = cli("export", empty_path, out)
    assert "A server is named as postgresql://" in refused.stderr
    results = [refused, cli("export", out, empty_path), cli("export", empty_path, "results", out)]
    assert [(result.exit_code > 0, "s3cret" in result.output) for result in results] == [(True, False)] * 3
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("out", ["date=2026-01-01", "user=alice", "results/host=north", "./host=north", "a@b 02:30"])
def test_a_folder_may_still_have_an_unusual_name(out, db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(exporter, "flat_tables", lambda _: [])
    exporter.export(db, out)
    assert (tmp_path / out).is_dir()
