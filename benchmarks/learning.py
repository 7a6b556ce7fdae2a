"""Learning, soft evidence, explanations and network files, checked against pyAgrum and an integer programme."""

from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import Row, against, agree, data, module, timed
from scipy import optimize, sparse

import relia_duck


def opened(name):
    con, file = relia_duck.connect(), data(f"networks/{name}.bif")
    relia_duck.import_model(con.execute("SET enable_progress_bar = false"), file, "n")
    return con, module("pyagrum").loadBN(str(file))


def built(name):
    """By pyAgrum's own calls, since it cannot read a BIF whose states have signs in them."""
    con, gum = relia_duck.connect(), module("pyagrum")
    relia_duck.import_model(con, data(f"networks/{name}.bif"), "n")
    network = gum.BayesNet()
    for node, states in con.execute(
        "SELECT node, list(state ORDER BY ordinal) FROM bn_states GROUP BY node"
    ).fetchall():
        network.add(gum.LabelizedVariable(node, node, states))
    network.addArcs(con.execute("SELECT parent, node FROM bn_parents").fetchall())
    return as_theirs(con, network, con.execute("FROM bn_cpts").fetchall())


def as_theirs(con, network, learnt):
    copy = module("pyagrum").BayesNet(network)
    parents = dict(con.execute("SELECT node, list(parent ORDER BY ordinal) FROM bn_parents GROUP BY node").fetchall())
    for _, node, given, state, probability in learnt:
        copy.cpt(node)[dict(zip([*parents.get(node, ()), node], [*given, state], strict=True))] = probability
    return copy


def learning(folder, size, missing):
    (con, network), gum = opened("alarm"), module("pyagrum")
    gum.initRandom(1)
    gum.setNumberOfThreads(1)  # more only wait for each other on so small a network
    cases = gum.generateSample(network, size, with_labels=True)[0].astype(str)
    cases = cases.mask(np.random.default_rng(0).random(cases.shape) < missing)
    cases.to_csv(folder / "cases.csv", index=False, na_rep="?")
    con.register("frame", cases.reset_index(names="case_id").melt("case_id", var_name="node", value_name="state"))
    con.execute("CREATE TABLE cases AS FROM frame")
    seconds, learnt = timed(lambda: con.execute("FROM bn_learn('n', 'cases')").fetchall(), 1)
    ours = as_theirs(con, network, learnt)

    def loglik(fitted):
        total, inference = 0.0, gum.LazyPropagation(fitted)
        for case in cases.to_dict("records"):
            inference.setEvidence({node: state for node, state in case.items() if isinstance(state, str)})
            total += np.log(inference.evidenceProbability())
        return total

    def by_pyagrum():
        learner = gum.BNLearner(str(folder / "cases.csv"), network, ["?"])
        learner.useSmoothingPrior(1)
        if missing:
            learner.useEM(1e-4)
        theirs, fitted = timed(lambda: learner.learnParameters(network.dag()), 1)
        if missing:
            heights = loglik(ours), loglik(fitted)
            assert heights[0] >= heights[1], heights
        else:
            for node in ours.names():
                agree(
                    ours.cpt(node).toarray(),
                    fitted.cpt(node).reorganize(list(ours.cpt(node).names)).toarray(),
                    atol=1e-9,
                )
        return theirs

    return against(
        f"bn_learn, {size:,} cases of alarm{', a fifth missing' * bool(missing)}", seconds, "pyAgrum", by_pyagrum
    )


def likeliest(con, evidence):
    """ln P of the best joint state, by choosing one row of each CPT such that all agree."""
    entries = con.execute("""
        SELECT node, list_append(coalesce(parents, []), node), list_append(given, state), ln(probability / sum(probability) OVER (PARTITION BY node, given))
        FROM bn_cpts LEFT JOIN (SELECT node, list(parent ORDER BY ordinal) AS parents FROM bn_parents GROUP BY node) USING (node) WHERE probability > 0
    """).fetchall()
    entries = [
        one
        for one in entries
        if all(evidence.get(member, state) == state for member, state in zip(*one[1:3], strict=True))
    ]
    rules, children = defaultdict(dict), defaultdict(set)
    for node, family, *_ in entries:
        for parent in family[:-1]:
            children[parent].add(node)
    for place, (node, family, states, _) in enumerate(entries):
        rules[node,][place] = 1
        for parent, state in zip(family[:-1], states, strict=False):
            rules[node, parent, state][place] = 1
        for child in children[node]:
            rules[child, node, states[-1]][place] = -1
    matrix, sums = sparse.lil_array((len(rules), len(entries))), [len(key) == 1 for key in rules]
    for row, terms in enumerate(rules.values()):
        matrix[row, list(terms)] = list(terms.values())
    costs = [-one[3] for one in entries]
    return -optimize.milp(
        costs, integrality=1, bounds=(0, 1), constraints=(matrix, sums, sums), options={"mip_rel_gap": 0}
    ).fun


def inference(name):
    con, network = opened(name)
    findings = pd.read_csv(data("networks/cases.csv"), dtype=str, keep_default_na=False).query(
        "network == @name and case_id == '1'"
    )
    evidence, random = dict(zip(findings.node, findings.state, strict=True)), np.random.default_rng(0)
    soft = {
        node: random.random(network.variable(node).domainSize()).tolist()
        for node in sorted(network.names() - evidence.keys())[:5]
    }
    peer = module("pyagrum").LazyPropagation(network)
    peer.setEvidence(evidence | soft)
    found = con.execute(
        "FROM bn_posterior('n', NULL, MAP(?, ?), MAP(?, ?))",
        [list(evidence), list(evidence.values()), list(soft), list(soft.values())],
    ).fetchall()
    agree([p for *_, p in found], [peer.posterior(node)[{node: state}] for node, state, _ in found], atol=1e-6)
    seconds, explained = timed(
        lambda: con.execute("FROM bn_explain('n', MAP(?, ?))", [list(evidence), list(evidence.values())]).fetchall(), 1
    )
    theirs, best = timed(lambda: likeliest(con, evidence), 1)
    agree(likeliest(con, evidence | {node: state for node, state, _ in explained}), best, rtol=1e-9)
    return Row(f"bn_explain on {name}", seconds, "scipy milp", theirs, "none", None)


def check_formats(folder):
    """The eight networks as pyAgrum saves them, with six digits."""
    cases, expected = (
        pd.read_csv(data(f"networks/{part}.csv"), dtype=str, keep_default_na=False) for part in ("cases", "expected")
    )
    with relia_duck.connect() as con:
        for name, posteriors in expected[expected.case_id == "1"].groupby("network"):
            findings = cases[(cases.network == name) & (cases.case_id == "1")]
            for suffix in ("net", "bifxml"):
                module("pyagrum").saveBN(built(name), str(folder / f"n.{suffix}"))
                relia_duck.import_model(con, folder / f"n.{suffix}")
                found = con.execute(
                    "FROM bn_posterior('n', NULL, MAP(?, ?))", [list(findings.node), list(findings.state)]
                ).df()
                both = posteriors.merge(found, on=["node", "state"])
                agree(len(both), len(posteriors))
                agree(both.probability_y, both.probability_x, atol=1e-5)


def rows():
    with TemporaryDirectory() as folder:
        yield from map(inference, ("alarm", "hepar2"))
        check_formats(Path(folder))
        yield from (learning(Path(folder), size, missing) for size, missing in ((20_000, 0), (4000, 0.2)))
