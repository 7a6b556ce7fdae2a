"""Naming a server, and reaching it safely."""

import socket

import pytest
from places import generation, on
from support import cli

from relia_duck.exporting import exporter
from relia_duck.exporting.servers.address import read_address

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


@on("postgresql")
def test_postgresql_takes_the_first_of_several_hosts_that_answers(place, publish):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        first = f"@127.0.0.1:{deaf.getsockname()[1]},"
        result = publish(out=place.out.replace("@", first), **generation(1, size=0))
    assert (result.exit_code, first in result.stdout, "s3cret" in result.output) == (0, True, False)
    assert place.rows("SELECT device_id FROM devices") == [("D0",)]


def test_each_host_has_its_own_port():
    address = read_address("postgresql://me:a,b:c@[::1]:5433,second,%2Frun%2FSockets:7/results?sslmode=require")
    assert address.hosts == (("::1", 5433), ("second", None), ("/run/Sockets", 7))
    assert (address.password, address.database, address.options) == ("a,b:c", "results", {"sslmode": "require"})


def test_mysql_takes_one_host(empty_path, tmp_path):
    assert "takes one host" in cli("export", empty_path, f"mysql://a,b/results?unix_socket={tmp_path}/none").stderr
