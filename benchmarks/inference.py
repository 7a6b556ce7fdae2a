"""Bayesian networks, beside pyAgrum."""

import statistics
from functools import partial

import numpy as np
import pandas as pd
from measuring import against, agree, data, module, timed

import relia_duck
from relia_duck.udfs.bayes import planning

CASES, FINDINGS, PEER_SAMPLE = 20_000, 10, 2000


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

    def ask():
        planning._cases.cache_clear()
        return con.execute(f"FROM bn_posterior_cases('{network}', '{target}', 'cases')").fetchnumpy()["probability"]

    return *timed(ask), [
        dict(zip(*case, strict=True)) for case in zip(nodes[:PEER_SAMPLE], found[:PEER_SAMPLE], strict=True)
    ]


def rows():
    con = relia_duck.connect()
    for network, target in (("hepar2", "Cirrhosis"), ("alarm", "LVFAILURE")):
        relia_duck.import_model(con, data(f"networks/{network}.bif"))
        for same_nodes in (True, False):
            seconds, ours, evidence = batch(con, network, target, same_nodes)
            peer = partial(by_pyagrum, network, target, evidence, ours, same_nodes)
            work = f"20,000 cases of {network}, {'the same' if same_nodes else 'any'} 10 nodes"
            yield against(work, seconds, "pyAgrum", lambda peer=peer: CASES * peer(), 20 if same_nodes else None)

    query = "SELECT probability FROM bn_posterior('alarm', 'LVFAILURE', ?)"
    times, ours = zip(
        *(timed(lambda case=case: con.execute(query, [case]).fetchall(), 1) for case in evidence[:21]), strict=True
    )
    peer = partial(by_pyagrum, "alarm", "LVFAILURE", evidence[:21], ours, False)
    yield against("One posterior on alarm, 10 findings", statistics.median(times), "pyAgrum", peer, seconds=0.15)
