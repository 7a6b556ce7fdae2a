"""The shell, driven through a terminal."""

import os
import sys
import time

import pexpect
import pytest
from support import one

import relia_duck
from relia_duck.terminal.shell import is_complete


def start(path):
    environment = {
        **os.environ,
        "HOME": str(path.parent),
        "TERM": "xterm",
        "PROMPT_TOOLKIT_NO_CPR": "1",
        "PYTHONUTF8": "1",
    }
    environment.pop("COLUMNS", None)
    shell = pexpect.spawn(
        sys.executable,
        ["-m", "relia_duck", "sql", str(path)],
        env=environment,
        encoding="utf-8",
        timeout=60,
        dimensions=(40, 80),
    )
    shell.expect("relia>")
    return shell


def type_in(shell, keys, answer):
    shell.send(keys)
    shell.expect(answer)
    shell.expect("relia>")


@pytest.mark.slow
def test_a_session(path):
    shell = start(path)
    type_in(
        shell,
        "CREATE TABLE 台账 AS\rSELECT 'a;\r' AS 名称, 6 * 7 AS n; -- done\r\rFROM 台\t;\r",
        r"名称      n\r\n------  ---\r\na;\\n     42",
    )
    type_in(shell, "SELECT weib\t(2, 1000);\r", r"weibull\(shape 2, scale 1000\)")
    type_in(shell, "SELECT nonsense;\r", "Binder Error")
    type_in(shell, ".functions mtbf\r", r"mtbf\(fit\)\r\n    The mean life")
    type_in(shell, "SELECT repeat('x', 50) AS first, repeat('y', 50) AS second;\r", r"first +x{50}\r\nsecond +y{50}")
    type_in(shell, "FROM range(1000);\r", "only the first 200 rows")
    type_in(shell, "SELECT 'abandoned\r\x03", "abandoned")

    shell.send("SELECT 6 * 9; CREATE TABLE slow AS SELECT sum(hash(i)) FROM range(1000000000000) t(i);\r")
    shell.expect("  54")
    time.sleep(0.5)
    type_in(shell, "\x03", "Cancelled")
    type_in(shell, "SELECT n + 1 FROM 台账;\r", " 43")
    shell.sendeof()
    shell.expect(pexpect.EOF)
    assert shell.wait() == 0

    shell = start(path)
    type_in(shell, "\x1b[A\r", " 43")
    type_in(shell, "BEGIN; DELETE FROM 台账;\r", "1 row changed")
    shell.send(".quit\r")
    shell.expect("rolled back")
    assert shell.wait() == 0
    with relia_duck.connect(path) as con:
        assert one(con, "SELECT n FROM 台账") == 42


@pytest.mark.parametrize(
    ("text", "complete"),
    [
        ("SELECT 1", False),
        ("SELECT ';", False),
        ("SELECT 'it''s';", True),
        ("SELECT 1 -- ;", False),
        ("SELECT 1; -- it's", True),
        ("SELECT $$;", False),
        ('SELECT "a;" /* ; */ ;', True),
        (".tables", True),
    ],
)
def test_a_statement_ends_at_a_semicolon_outside_quotes_and_comments(text, complete):
    assert is_complete(text) == complete
