"""The files in sql/: what each one defines, and an order in which they can run."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from importlib.resources import files

_DEFINITION = re.compile(r"^CREATE (?:OR REPLACE )?(TABLE|VIEW|MACRO) (\w+)", re.MULTILINE)


@dataclass(frozen=True)
class Script:
    """A file holds one table with its default rows, or else views and macros only."""

    path: str
    text: str
    defines: dict[str, str]  # name → TABLE, VIEW or MACRO

    @property
    def table(self) -> str | None:
        return next((name for name, kind in self.defines.items() if kind == "TABLE"), None)

    @property
    def stored_text(self) -> str:
        # Binding each view as it is created would be most of the time that a new database takes to open.
        return re.sub(r"^(CREATE OR REPLACE VIEW \w+)", r"\1 WITH (DEFER_BINDING)", self.text, flags=re.MULTILINE)

    @property
    def temporary_text(self) -> str:
        return _DEFINITION.sub(r"CREATE OR REPLACE TEMP \1 \2", self.text)


@cache
def scripts() -> dict[str, Script]:
    found = {}
    for folder in files("relia_duck.sql").iterdir():
        for file in folder.iterdir() if folder.is_dir() else ():
            if file.name.endswith(".sql"):
                path, text = f"{folder.name}/{file.name}", file.read_text(encoding="utf-8")
                found[path] = Script(path, text, {name: kind for kind, name in _DEFINITION.findall(text)})
    return dict(sorted(found.items()))


@cache
def objects() -> dict[str, str]:
    """The kind of every table, view and macro, by name."""
    return {name: kind for script in scripts().values() for name, kind in script.defines.items()}


def script_of(name: str) -> Script:
    return next(script for script in scripts().values() if name in script.defines)


def built_in_columns(table: str) -> list[str]:
    """A table's columns as it is first made, which its script declares one to a line."""
    return re.findall(r"^    (\w+) [A-Z]", script_of(table).text.split(");")[0], re.MULTILINE)


def signatures(macro: str) -> list[str]:
    """How a macro is called, with its defaults, which DuckDB's catalog does not show. One for each overload."""
    statement = re.search(
        rf"^CREATE OR REPLACE MACRO {macro}(\(.*?);$", script_of(macro).text, re.MULTILINE | re.DOTALL
    )
    overloads = re.findall(r"(?:\A|,\s)\(([^()]*)\) AS\b", statement[1] if statement else "")
    return [f"{macro}({' '.join(parameters.replace(' DOUBLE', '').split())})" for parameters in overloads]


@cache
def fingerprint() -> str:
    return hashlib.sha256("".join(script.text for script in scripts().values()).encode()).hexdigest()


def in_order() -> list[Script]:
    """Every script, after those that it refers to."""
    return [scripts()[path] for path in _order()]


def table_free() -> list[Script]:
    """In order, the scripts of macros that need none of the tables."""
    return [scripts()[path] for path, is_free in _order().items() if is_free]


def work_out_order() -> dict[str, bool]:
    """The scripts' paths in an order in which they can run, and whether each needs no table."""
    order: dict[str, bool] = {}
    for path in TopologicalSorter(references := _references()).static_order():
        order[path] = set(scripts()[path].defines.values()) == {"MACRO"} and all(map(order.get, references[path]))
    return order


@cache
def _order() -> dict[str, bool]:
    # Working it out would be a fifth of the time to a first answer, so `make generated` saves it.
    saved = json.loads((files("relia_duck.sql") / "order.json").read_text(encoding="utf-8"))
    return saved if saved.keys() == scripts().keys() else work_out_order()


def _references() -> dict[str, list[str]]:
    # sqlglot cannot parse every macro, but its tokens tell a name from a comment or a string.
    from sqlglot import TokenType, tokenize

    home = {name: script.path for script in scripts().values() for name in script.defines}
    references = {}
    for script in scripts().values():
        tokens = tokenize(script.text, read="duckdb")
        used = set()
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
            kind = objects().get(token.text) if token.token_type != TokenType.STRING else None
            called = after.token_type == TokenType.L_PAREN
            read = before.token_type in (TokenType.FROM, TokenType.JOIN)
            if kind and (called if kind == "MACRO" else read):
                used.add(home[token.text])
        references[script.path] = sorted(used - {script.path})
    return references
