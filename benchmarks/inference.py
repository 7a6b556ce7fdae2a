"""Bayesian networks, beside pyAgrum."""

import json
from functools import partial

import numpy as np
import pandas as pd
from measuring import FIRST_RELEASE, Row, against, agree, data, in_new_process, in_turns, module, timed

import relia_duck
from relia_duck.udfs.bayes import planning

CASES, FINDINGS, PEER_SAMPLE = 20_000, 10, 2000
_AIMS = {("hepar2", True): 20, ("hepar2", False): 15, ("alarm", True): 25}
_ASK = """
import json, statistics, sys, time, relia_duck
con, times, found = relia_duck.connect(), [], []
relia_duck.import_model(con, sys.argv[1])
for case in json.loads(sys.argv[2]):
    start = time.perf_counter()
    found += con.execute("SELECT probability FROM bn_posterior('alarm', 'LVFAILURE', ?)", [case]).fetchall()
    times.append(time.perf_counter() - start)
print(statistics.median(times[1:]), *(probability for (probability,) in found))
"""
# Each node keeps its parent's state with probability 0.99. The cases observe the first ten.
_CHAIN = """
import sys, time, relia_duck
con = relia_duck.connect().execute(f'''
    INSERT INTO bn_states SELECT 'chain', n, s, s FROM range(445) t(n), range(2) u(s);
    INSERT INTO bn_parents SELECT 'chain', n, n - 1, 1 FROM range(1, 445) t(n);
    INSERT INTO bn_cpts SELECT 'chain', n, [g], s, if(g = s, 0.99, 0.01) FROM range(1, 445) t(n), range(2) u(s), range(2) v(g);
    INSERT INTO bn_cpts SELECT 'chain', 0, [], s, 0.5 FROM range(2) u(s);
    CREATE {sys.argv[1]} TABLE cases AS SELECT c AS case_id, n AS node, hash(c, n) % 2 AS state FROM range(20000) t(c), range(10) u(n);
''')
start = time.perf_counter()
found = con.execute("SELECT min(probability), max(probability) FROM bn_posterior_cases('chain', '444', 'cases')").fetchall()
print(time.perf_counter() - start, *found[0])
"""


def sampled(con, network, random):
    """Cases drawn from the network itself, a column for each node."""
    tables = con.execute(
        "SELECT node, given, list(state), list(probability) FROM bn_cpts WHERE network = ? GROUP BY ALL ORDER BY ALL",
        [network],
    ).fetchall()
    parents = dict(
        con.execute(
            "SELECT node, list(parent ORDER BY ordinal) FROM bn_parents WHERE network = ? GROUP BY ALL", [network]
        ).fetchall()
    )
    cases = {}
    while ready := [row for row in tables if row[0] not in cases and set(parents.get(row[0], ())) <= cases.keys()]:
        for node, given, states, chances in ready:
            rows = np.ones(CASES, bool)
            for parent, state in zip(parents.get(node, ()), given, strict=True):
                rows &= cases[parent] == state
            cases.setdefault(node, np.empty(CASES, object))[rows] = random.choice(
                states, rows.sum(), p=np.divide(chances, sum(chances))
            )
    return pd.DataFrame(cases)


def by_pyagrum(network, target, evidence, ours, same_nodes):
    """Seconds a case. updateEvidence is its quickest way, and cannot take a finding back."""
    gum = module("pyagrum")
    engine = gum.LazyPropagation(gum.loadBN(str(data(f"networks/{network}.bif"))))
    engine.addTarget(target)

    def posterior(findings):
        (engine.updateEvidence if same_nodes else engine.setEvidence)(findings)
        engine.makeInference()
        return engine.posterior(target).toarray()

    seconds, theirs = timed(lambda: [*map(posterior, evidence)], 1)
    agree(np.ravel(ours)[: np.size(theirs)], np.ravel(theirs), atol=1e-6)  # it reads BIF in single precision
    return seconds / len(evidence)


def batch(con, network, target, same_nodes):
    random = np.random.default_rng(0)
    states = sampled(con, network, random).drop(columns=target)
    chosen = np.argsort(random.random((1 if same_nodes else CASES, states.shape[1])))[:, :FINDINGS]
    chosen = np.broadcast_to(chosen, (CASES, FINDINGS))
    nodes, found = states.columns.to_numpy()[chosen], np.take_along_axis(states.to_numpy(), chosen, 1)
    con.register(
        "frame",
        pd.DataFrame({"case_id": np.repeat(np.arange(CASES), FINDINGS), "node": nodes.ravel(), "state": found.ravel()}),
    )
    con.execute("CREATE OR REPLACE TABLE cases AS FROM frame")

    con.execute("CREATE OR REPLACE TEMP TABLE passing AS FROM frame")

    def ask(source):
        planning._cases.cache_clear()
        query = f"FROM bn_posterior_cases('{network}', '{target}', '{source}')"
        seconds, found = timed(lambda: con.execute(query).fetchnumpy()["probability"], 1)
        return seconds, tuple(found)

    evidence = [dict(zip(*case, strict=True)) for case in zip(nodes[:PEER_SAMPLE], found[:PEER_SAMPLE], strict=True)]
    return in_turns(*(partial(ask, source) for source in ("cases", "passing", "frame")), repeats=5), evidence


def asked_again(evidence):
    """The first question is not timed."""
    file, cases = data("networks/alarm.bif"), json.dumps(evidence)
    runs = (partial(in_new_process, _ASK, file, cases, release=release) for release in (None, FIRST_RELEASE))
    (ours, *found, _), (theirs, *expected, _) = in_turns(*runs, repeats=5)
    agree(found, expected, rtol=1e-12)
    yield against("One posterior on alarm, asked again", ours, "the first release", lambda: theirs, 3)
    peer = partial(by_pyagrum, "alarm", "LVFAILURE", evidence, found, False)
    yield against("One posterior on alarm, asked again", ours, "pyAgrum", peer)


def long_chain():
    (ours, *found, memory), (theirs, *_) = in_turns(*(partial(in_new_process, _CHAIN, kind) for kind in ("TEMP", "")))
    agree(found, [(1 - 0.98**435) / 2, (1 + 0.98**435) / 2], rtol=1e-9)
    work = "20,000 cases of a chain of 445 nodes, in a temporary table"
    return Row(work, ours, "in a table", theirs, "1 x", ours <= theirs, f"{memory:.0f} MB")


def rows():
    con = relia_duck.connect()
    for network, target in (("hepar2", "Cirrhosis"), ("alarm", "LVFAILURE")):
        relia_duck.import_model(con, data(f"networks/{network}.bif"))
        for same_nodes in (True, False):
            ((seconds, ours), *hidden), evidence = batch(con, network, target, same_nodes)
            peer = partial(by_pyagrum, network, target, evidence, ours, same_nodes)
            work = f"20,000 cases of {network}, {'the same' if same_nodes else 'any'} 10 nodes"
            aim = _AIMS.get((network, same_nodes))
            yield against(work, seconds, "pyAgrum", lambda peer=peer: CASES * peer(), aim)
            for (slower, found), place in zip(hidden, ("a temporary table", "a DataFrame"), strict=True):
                agree(found, ours, rtol=1e-10)
                if aim:
                    yield Row(f"The same in {place}", slower, "in a table", seconds, "1 x", slower <= seconds)
    yield from asked_again(evidence[:21])
    yield long_chain()
