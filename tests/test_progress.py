"""What long work shows on standard error."""

import io
import sys
import threading

import pytest
from support import cli

from relia_duck.progress import shown_by, steps, working
from relia_duck.terminal import display, statements

TABLES = [(f"table_{number}", number) for number in range(1, 41)]


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.mark.parametrize(
    ("seconds_each", "lines"),
    [
        (0.1, []),
        (3, ["table_5 (5 of 40), after 12 s", "table_13 (13 of 40), after 36 s", "table_37 (37 of 40), after 108 s"]),
    ],
)
def test_a_log_gets_a_few_lines_of_long_work_and_none_of_short(capsys, monkeypatch, seconds_each, lines):
    done = []
    monkeypatch.setattr(display, "monotonic", lambda: len(done) * seconds_each)
    with shown_by(display.Display()), working("export"):
        for step in steps("export", TABLES):
            done.append(step)
    assert done == TABLES
    assert capsys.readouterr() == ("", "".join(f"export: {line}\n" for line in lines))


def test_the_command_shows_its_steps(path, tmp_path, monkeypatch):
    monkeypatch.setattr(display, "_FIRST_LOG_SECONDS", 0)
    monkeypatch.setattr("relia_duck.exporting.flat_tables.queries", lambda: {"devices": "FROM devices"})
    assert cli("export", path, tmp_path / "out").stderr.startswith("export: devices (1 of 1), after ")


def test_a_terminal_shows_a_query_while_it_runs_and_then_erases_the_line(con, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(display, "_QUIET_SECONDS", 0)
    con.create_function("is_shown", lambda: terminal.written.wait(60), [], "BOOLEAN")
    with shown_by(display.Display()):
        statements.run_cancellably(con, "SELECT is_shown() AS shown", "csv", out := io.StringIO())
    assert out.getvalue() == "shown\ntrue\n"
    _, first, *_, blank, last = terminal.getvalue().split("\r")
    assert (first.startswith("query ["), blank.strip(), last) == (True, "", "")


def test_a_terminal_shows_nothing_of_short_work(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(display, "_QUIET_SECONDS", 3600)
    with shown_by(display.Display()):
        assert list(steps("export", TABLES)) == TABLES
    assert terminal.getvalue() == ""
