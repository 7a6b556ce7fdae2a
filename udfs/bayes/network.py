"""A network's nodes and links, and what can be wrong with them. A state's code is its position, from 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..messages import message
from ..structure import Fact, Problem, cycle_problems, repeated

Rows = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Network:
    states: dict[str, Sequence[str]]  # of the nodes that users can name
    parents: dict[str, list[str]]  # of every node, helpers included
    sizes: dict[str, int]  # how many states each node can take
    # A gate's CPT: the combinations of codes, its inputs' and then its own, that have probability 1.
    rules: dict[str, Rows] = field(default_factory=dict)
    top: str | None = None  # of a fault tree

    def check_node(self, node: str) -> None:
        if node not in self.states:
            raise ValueError(f"there is no node '{node}' in this network")

    def code(self, node: str, state: str) -> int:
        self.check_node(node)
        if state not in self.states[node]:
            raise ValueError(f"{node} has no state '{state}': its states are {', '.join(self.states[node])}")
        return self.states[node].index(state) + 1


def read_network(facts: Sequence[Fact]) -> tuple[Network, list[Problem]]:
    """The facts are in the order of their ordinals."""
    states: dict[str, list[str]] = {}
    links: dict[str, list[Fact]] = {}
    for fact in facts:
        if fact.kind == "state":
            states.setdefault(fact.node, []).append(fact.word)
        else:
            links.setdefault(fact.node, []).append(fact)
    parents = {node: [link.word for link in links.get(node, ())] for node in {**states, **links}}

    problems = [
        Problem(node, message("has the state {state} twice", state=name))
        for node in states
        for name in repeated(states[node])
    ]
    for node, names in parents.items():
        if node not in states:
            problems.append(Problem(node, "is not in bn_states, but has parents"))
        problems += [
            Problem(node, message("has the unknown parent {parent}", parent=name))
            for name in names
            if name not in states
        ]
        problems += [Problem(node, message("has the parent {parent} twice", parent=name)) for name in repeated(names)]
        if len(names) > 1 and len({link.number for link in links[node]} - {None}) < len(names):
            problems.append(Problem(node, "needs a different ordinal for each parent"))
    sizes = {node: len(names) for node, names in states.items()}
    return Network(dict(states), parents, sizes), problems + cycle_problems(parents)
