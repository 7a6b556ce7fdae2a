"""PostgreSQL, MySQL and MariaDB servers of the tests' own, each in a temporary folder and on a free local port."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import psycopg
import pymysql
from certificates import write_certificates
from support import ROOT, missing

PASSWORD = "s3cret/@#密"
_numbers = count()


@dataclass
class Place:
    """An empty database."""

    kind: str
    out: str
    connect: object

    def rows(self, *statements, user=None):
        with closing(self.connect(user=user) if user else self.connect()) as connection:
            cursor = connection.cursor()
            for statement in statements:
                cursor.execute(statement)
            return [tuple(row) for row in cursor.fetchall()] if cursor.description else []

    def columns(self, table):
        with closing(self.connect()) as connection:
            (cursor := connection.cursor()).execute(f"SELECT * FROM {table}")
            return dict(zip((one[0] for one in cursor.description), zip(*cursor.fetchall(), strict=True), strict=True))

    def indexes(self, table):
        query = {
            "postgresql": f"SELECT indexname FROM pg_indexes WHERE tablename = '{table}'",
            "mysql": f"SELECT index_name FROM information_schema.statistics WHERE table_name = '{table}' AND table_schema = database()",
            "sqlite": f"SELECT name FROM pragma_index_list('{table}')",
        }
        return {name for (name,) in self.rows(query[self.kind])}

    def new_user(self):
        """With the same password, and no privileges."""
        name = f"user{next(_numbers)}"
        self.rows(f"CREATE USER {name} {'PASSWORD' if self.kind == 'postgresql' else 'IDENTIFIED BY'} '{PASSWORD}'")
        return name

    def make_as_released(self, table, text, number):
        """A table of these two columns, by the statements of the last release whose tables had no keys."""
        mark = f"{table}, written by relia-duck export"
        statements = {
            "postgresql": [
                f"CREATE TABLE {table} ({text} text, {number} bigint)",
                f"COMMENT ON TABLE {table} IS '{mark}'",
            ],
            "mysql": [
                f"CREATE TABLE {table} ({text} longtext, {number} bigint, INDEX ({text}(64))) "
                f"ENGINE InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin COMMENT '{mark}'"
            ],
            "sqlite": [f"CREATE TABLE {table} /* {mark} */ ({text} text, {number} integer)"],
        }
        self.rows(*statements[self.kind])


def sqlite_place(file):
    return Place("sqlite", str(file), lambda: sqlite3.connect(file, isolation_level=None, timeout=30))


@contextmanager
def postgresql():
    """Gives a function that makes a Place."""
    initdb = _program("PostgreSQL", "initdb", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))
    with _folder("postgres") as (folder, user):
        port = _free_port()
        (folder / "password").write_text(PASSWORD, "utf-8")
        setup = [initdb, "-D", "data", "-U", "analyst", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8"]
        subprocess.run([*setup, "--no-locale", "-N"], cwd=folder, user=user, check=True, capture_output=True)
        serve = [initdb.with_name("postgres"), "-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port), "-k", folder]

        def connect(database="postgres", user="analyst"):
            return psycopg.connect(
                host="127.0.0.1", port=port, user=user, password=PASSWORD, dbname=database, autocommit=True
            )

        # On SIGQUIT it stops its other processes, and does not wait for its clients.
        with _running(serve, folder, user, connect, signal.SIGQUIT):
            yield lambda: _new_place("postgresql", port, connect)


@contextmanager
def mariadb():
    server, install = (_program("MariaDB", name, "/usr/sbin") for name in ("mariadbd", "mariadb-install-db"))
    with _mysql_family(server, [install, "--skip-test-db"], ["--innodb-log-file-size=8M"]) as new:
        yield new


@contextmanager
def mysql():
    """MySQL itself, which .ci/run installs. The mysqld on the PATH may be MariaDB's."""
    if not (server := ROOT / "build" / "mysql" / "bin" / "mysqld").exists():
        missing("MySQL is not installed in build/mysql")
    options = ["--innodb-redo-log-capacity=8M", "--innodb-doublewrite=OFF", "--skip-log-bin", "--loose-mysqlx=OFF"]
    with _mysql_family(server, [server, "--initialize-insecure"], [*options, "--performance-schema=OFF"]) as new:
        yield new


@contextmanager
def _mysql_family(server, install, options):
    with _folder(None) as (folder, _):
        port = _free_port()
        options = ["--no-defaults", f"--datadir={folder / 'data'}", f"--tmpdir={folder}", *options]
        options += ["--innodb-flush-log-at-trx-commit=0", "--innodb-flush-method=nosync"]
        options += ["--user=root"] * (os.geteuid() == 0)
        write_certificates(folder)
        options += [f"--ssl-cert={folder / 'server.pem'}", f"--ssl-key={folder / 'server.key'}"]
        subprocess.run([install[0], *options, *install[1:]], cwd=folder, check=True, capture_output=True)
        (folder / "user.sql").write_text(
            f"SET NAMES utf8mb4;\nCREATE USER analyst IDENTIFIED BY '{PASSWORD}';\nGRANT ALL ON *.* TO analyst WITH GRANT OPTION;\n",
            "utf-8",
        )
        serve = [server, *options, "--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder / 'socket'}"]
        serve += ["--skip-name-resolve", f"--init-file={folder / 'user.sql'}"]

        def connect(database=None, user="analyst"):
            return pymysql.connect(
                host="127.0.0.1",
                port=port,
                user=user,
                password=PASSWORD.encode(),
                database=database,
                autocommit=True,
                ssl_disabled=True,
            )

        with _running(serve, folder, None, connect, signal.SIGKILL):
            yield lambda: _new_place("mysql", port, connect)


def _new_place(kind, port, connect):
    name = f"results{next(_numbers)}"
    Place(kind, "", connect).rows(f"CREATE DATABASE {name}")
    return Place(kind, f"{kind}://analyst:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/{name}", partial(connect, name))


def _program(what, name, *folders):
    found = shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
    return Path(found or missing(f"{what} is not installed")).resolve()


@contextmanager
def _folder(account):
    """PostgreSQL does not run as root, and pytest's own folders are closed to other users."""
    user = account if os.geteuid() == 0 else None
    with TemporaryDirectory(prefix="relia-duck-") as folder:
        if user:
            shutil.chown(folder, user)
        yield Path(folder), user


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def _running(command, folder, user, connect, stop):
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, user=user, stderr=log) as process:
        try:
            deadline = time.monotonic() + 60
            while True:
                assert process.poll() is None, (folder / "log").read_text()
                assert time.monotonic() < deadline, (folder / "log").read_text()
                with suppress(psycopg.OperationalError, pymysql.OperationalError), connect():
                    break
                time.sleep(0.1)
            yield
        finally:
            process.send_signal(stop)
