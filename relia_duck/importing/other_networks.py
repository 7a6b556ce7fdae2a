"""Bayesian networks in Hugin's .net and in XMLBIF. In both, a table's first parent changes slowest, and the node fastest."""

import re
from itertools import pairwise, zip_longest
from xml.etree.ElementTree import Element

from .bif import Bif, Block, numbers_of

_TEXT = r'"(?:[^"\\]|\\.)*"'
_BLOCK = re.compile(rf"\s*([^{{}}]*?)\s*{{((?:{_TEXT}|[^{{}}\"])*+)}}", re.DOTALL)
_FIELD = re.compile(rf"(\w+)\s*=\s*((?:{_TEXT}|[^;\"])*+);", re.DOTALL)
_CLASS_FIELD = re.compile(rf"\s*{_FIELD.pattern}", re.DOTALL)


def read_hugin(text: str) -> Bif:
    text = _without_class(re.sub(rf"({_TEXT})|%[^\n]*", lambda found: found[1] or "", text).rstrip())
    bif, position, tables = Bif(), 0, []
    while position < len(text):
        block = _BLOCK.match(text, position)
        line = text.count("\n", 0, block.start(1) if block else position) + 1
        if not block:
            raise ValueError(f"line {line}: expected net, node or potential, each with its braces")
        position, fields = block.end(), dict(_FIELD.findall(block[2]))
        if node := re.fullmatch(r"(?:discrete\s+)?node\s+(\S+)", block[1]):
            _declare(bif, node[1], _hugin_states(node[1], fields))
        elif family := re.fullmatch(r"potential\s*\(\s*([^\s|]+)\s*\|?([^)]*)\)", block[1]):
            if "data" not in fields:
                raise ValueError(f"line {line}: {family[1]} has no data; save the network with its tables")
            tables.append((line, family[1], family[2].split(), re.findall(r"[^\s(),]+", fields["data"])))
        elif block[1].startswith("instance"):
            raise ValueError(f"line {line}: instances of classes are not supported; save the network as a plain one")
        elif block[1] != "net":
            raise ValueError(f"line {line}: {block[1][:40]} is not supported: only discrete chance nodes are")
    return _with_tables(bif, tables)


def _without_class(text: str) -> str:
    """One class is a plain network. Its own fields go, and its lines stay, so that errors can name them."""
    if not (whole := re.fullmatch(r"(\s*class\s+[^\s{]+\s*{)(.*)}", text, re.DOTALL)):
        return text
    kept, position, body = ["\n" * whole[1].count("\n")], 0, whole[2].rstrip()
    while position < len(body):
        part = _CLASS_FIELD.match(body, position) or _BLOCK.match(body, position)
        if not part:
            raise ValueError("only a file of one class is supported; save the network as a plain one")
        kept.append("\n" * part[0].count("\n") if part.re is _CLASS_FIELD else part[0])
        position = part.end()
    return "".join(kept).rstrip()


def _hugin_states(node: str, fields: dict[str, str]) -> list[str]:
    """A node of numbers, intervals or truth values need not label its states. They are then named as Hugin shows them."""
    written = fields.get("states", "")
    labels = [re.sub(r"\\(.)", r"\1", state[1:-1]) for state in re.findall(_TEXT, written)] or written.strip(
        "() \n"
    ).split()
    values = [re.sub(r"\.0*$", "", value) for value in re.findall(r"[^\s(),]+", fields.get("state_values", ""))]
    subtype = fields.get("subtype", "").strip()
    if subtype == "boolean":
        values = ["false", "true"]
    elif subtype == "interval" or (values and len(values) == len(labels) + 1):
        values = [f"{low} - {high}" for low, high in pairwise(values)]
    if not values or (labels and all(labels)):
        return labels
    if labels and len(values) != len(labels):
        raise ValueError(f"{node} has {len(labels)} states, but its state_values give {len(values)}")
    return [label or value for label, value in zip_longest(labels, values, fillvalue="")]


def read_xmlbif(root: Element) -> Bif:
    def texts(parent: Element, *tags: str) -> list[str]:
        return [(child.text or "").strip() for child in parent if child.tag.upper() in tags]

    bif, tables = Bif(), []
    for element in root.iter():
        if element.tag.upper() == "VARIABLE":
            name = "".join(texts(element, "NAME"))
            if element.get("TYPE", "nature").lower() not in ("nature", "discrete"):
                raise ValueError(f"{name} is a {element.get('TYPE')} node: only chance nodes are supported")
            _declare(bif, name, texts(element, "OUTCOME", "VALUE"))
        elif element.tag.upper() in ("DEFINITION", "PROBABILITY"):
            tables.append(
                (0, "".join(texts(element, "FOR")), texts(element, "GIVEN"), " ".join(texts(element, "TABLE")).split())
            )
    return _with_tables(bif, tables)


def _declare(bif: Bif, name: str, states: list[str]) -> None:
    if name in bif.states or not states:
        raise ValueError(f"{name} {'is declared twice' if states else 'has no states'}")
    # Hugin leaves states unnamed when they are only numbered.
    bif.states[name] = states if any(states) else [str(number) for number in range(len(states))]


def _with_tables(bif: Bif, tables: list[tuple[int, str, list[str], list[str]]]) -> Bif:
    if not bif.states:
        raise ValueError("it declares no variables")
    for line, node, parents, words in tables:
        if node in bif.blocks:
            raise ValueError(f"{node} has a second table")
        numbers, size = numbers_of(words, f"the table of {node}"), len(bif.states.get(node, "?"))
        bif.blocks[node] = Block(
            line, parents, {"table": [number for state in range(size) for number in numbers[state::size]]}
        )
    return bif
