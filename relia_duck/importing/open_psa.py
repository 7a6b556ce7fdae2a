"""Reading a fault tree in the Open-PSA Model Exchange Format. What has no meaning here is refused, not skipped."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from .expressions import Evaluator, content, only

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REFERENCES = {
    "gate": "define-gate",
    "basic-event": "define-basic-event",
    "house-event": "define-house-event",
    "event": None,
}
_OPERATORS = ("and", "or", "atleast", "not", "xor")


@dataclass
class FaultTree:
    gates: dict[str, tuple[str, int | None, str | None]] = field(default_factory=dict)  # kind, k, label
    inputs: dict[str, list[str]] = field(default_factory=dict)
    events: dict[str, tuple[float | None, str | None]] = field(default_factory=dict)  # probability, label
    notes: list[str] = field(default_factory=list)


def read_open_psa(source: bytes | str, mission_time: float) -> FaultTree:
    try:
        root = ElementTree.fromstring(source)
        if root.tag != "opsa-mef":
            raise ValueError(f"it is not an Open-PSA model: it starts with <{root.tag}>, not <opsa-mef>")
        return _Reader(root, mission_time).read()
    except DefusedXmlException:
        raise ValueError("it declares XML entities, which are not expanded: write their text in place") from None
    except ParseError as error:
        raise ValueError(f"it is not well-formed XML: {error}") from None
    except RecursionError:
        raise ValueError("its formulas or parameters are nested too deeply") from None


class _Reader:
    def __init__(self, root: Element, mission_time: float) -> None:
        self._tree = FaultTree()
        self._defined: dict[str, Element] = {}
        parameters: dict[str, Element] = {}
        for element in _definitions(root):
            known, name = parameters if element.tag == "define-parameter" else self._defined, _name(element)
            if name in known:
                raise ValueError(f"{name} is defined more than once")
            known[name] = element
        self._evaluator = Evaluator(parameters, mission_time)

    def read(self) -> FaultTree:
        tree = self._tree
        for name, element in self._defined.items():
            try:
                self._define(name, element)
            except ValueError as error:
                raise ValueError(f"in {name}, {error}") from None
        if not tree.inputs:
            raise ValueError("it defines no gates")
        used = {name for inputs in tree.inputs.values() for name in inputs}
        if unused := [
            name for name, element in self._defined.items() if name not in used and element.tag != "define-gate"
        ]:
            tree.notes.append(f"left out, as under no gate: {', '.join(unused[:10])}{', ...' * (len(unused) > 10)}")
        for name in unused:
            (tree.events if name in tree.events else tree.gates).pop(name)
        tree.notes += self._evaluator.notes()
        return tree

    def _define(self, name: str, element: Element) -> None:
        label = " ".join((element.findtext("label") or "").split()) or None
        if element.tag == "define-gate":
            self._gate(name, only(element), label)
        elif element.tag == "define-basic-event":
            self._tree.events[name] = (self._evaluator.value(only(element)) if content(element) else None, label)
        elif content(element) and only(element).tag != "constant":
            raise ValueError(f"<{only(element).tag}> is not supported in a house event")
        else:  # the format's default for a house event is false
            self._gate(name, only(element) if content(element) else Element("constant", value="false"), label)

    def _gate(self, name: str, formula: Element, label: str | None) -> None:
        kind, k, arguments = formula.tag, formula.get("min", ""), content(formula)
        if kind in _REFERENCES:
            kind, arguments = "or", [formula]
        elif kind == "constant":
            if (kind := formula.get("value", "").strip()) not in ("true", "false"):
                raise ValueError(f'a constant is true or false, not "{kind}"')
        elif kind not in _OPERATORS:
            raise ValueError(f"<{kind}> is not supported: a gate is {', '.join(_OPERATORS)}")
        elif kind == "atleast" and not (k.strip().isdecimal() and len(k) < 10):
            raise ValueError(f'<atleast> needs a whole number as min, not "{k}"')
        self._tree.gates[name] = (kind, int(k) if kind == "atleast" else None, label)
        if formula.tag != "constant" or self._defined.get(name, formula).tag != "define-house-event":
            self._tree.inputs[name] = [self._input(f"{name}[{place}]", part) for place, part in enumerate(arguments, 1)]

    def _input(self, spare_name: str, element: Element) -> str:
        """A nested formula becomes a gate named after its place, such as top[2]."""
        if element.tag not in _REFERENCES:
            if spare_name in self._defined:
                raise ValueError(f"a nested formula needs the name {spare_name}, which is taken")
            self._gate(spare_name, element, None)
            return spare_name
        name = _name(element)
        # Names are unique in a file, so a path through components, as in pumps.valve, adds nothing.
        name = (
            name if name in self._defined else next(filter(self._defined.__contains__, [name.rpartition(".")[2]]), name)
        )
        wanted = _REFERENCES.get(element.get("type", element.tag))
        if wanted and name in self._defined and self._defined[name].tag != wanted:
            raise ValueError(f"{name} is used as a {wanted[7:]}, but is a {self._defined[name].tag[7:]}")
        return name


def _definitions(container: Element) -> Iterator[Element]:
    for element in content(container):
        if element.tag in _CONTAINERS:
            yield from _definitions(element)
        elif element.tag in (*_REFERENCES.values(), "define-parameter"):
            yield element
        else:
            raise ValueError(f"<{element.tag}> is not supported: only gates, events and parameters are")


def _name(element: Element) -> str:
    if not (name := element.get("name", "").strip()):
        raise ValueError(f"a <{element.tag}> has no name")
    return name
