import re

import pytest
from manual import PAGES, ROOT, public_objects, refreshed

import relia_duck
from relia_duck.terminal.cli import main


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_show_their_real_output(page, demo_file):
    assert refreshed(page, demo_file) == page.read_text("utf-8"), "run make generated"


def test_every_public_object_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    with relia_duck.connect() as con:
        objects = public_objects(con)
    assert "weibull_fit" in objects
    assert [
        name for name, comment in objects.items() if not comment or not re.search(rf"\| `{name}[`(]", reference)
    ] == []


def test_every_command_flag_and_python_name_is_documented():
    page = (ROOT / "docs" / "interfaces.md").read_text("utf-8")
    expected = [f"relia-duck {name}" for name in main.commands] + relia_duck.__all__
    expected += [
        flag for command in main.commands.values() for option in command.params for flag in option.opts if "--" in flag
    ]
    assert [words for words in expected if words not in page] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
