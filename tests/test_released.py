"""The two promises: released programs keep working, and released files keep opening."""

import json

import pytest
from shapes import CALLS, FILE, shapes

import relia_duck

RELEASED = json.loads(FILE.read_text("utf-8"))


@pytest.fixture(scope="module")
def current():
    with relia_duck.connect() as con:
        return shapes(con)


def test_released_tables_views_and_structs_keep_exactly_their_columns(current):
    assert {name: current["results"].get(name) for name in RELEASED["results"]} == RELEASED["results"]


def test_released_arguments_and_flags_stay_and_new_ones_go_last(current):
    found = {name: current["arguments"].get(name, ["gone"]) for name in RELEASED["arguments"]}
    assert {name: found[name][: len(old) or None] for name, old in RELEASED["arguments"].items()} == RELEASED[
        "arguments"
    ]


def test_a_new_argument_is_optional(current):
    functions = {name: old for name, old in RELEASED["arguments"].items() if not name.startswith("relia-duck")}
    added = [one for name, old in functions.items() for one in current["arguments"][name][len(old) :]]
    assert [one for one in added if "=" not in one] == []


def test_every_public_macro_has_a_call(current):
    assert {name.partition("(")[0] for name in current["arguments"] if name.endswith(")")} == CALLS.keys()
