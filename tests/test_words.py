"""The Chinese catalogue has all that the page can say, and nothing else."""

import ast
import re
from string import Formatter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import AWKWARD, ROOT, rows

from relia_duck.database.tokens import tokenize
from relia_duck.reporting.words import Words, catalogue

CHINESE = Words("zh")
# Where the views that the page reads get their wording.
SQL = [
    *(
        f"fleet/{name}"
        for name in (
            "data_problems",
            "late_log",
            "log_end",
            "load_questions",
            "likely_twins",
            "plan_bounds",
            "maintenance_plan",
        )
    ),
    *(f"trees/{name}" for name in ("event_priors", "event_distributions", "system_problems")),
    *(f"transformers/{name}" for name in ("latest_readings", "tree_weights", "ahp_weights")),
    "bayes/distributions",
    "risk/risk_factors",
]
PYTHON = [
    *(f"udfs/risk/{name}" for name in ("reasons", "factors", "fleet", "ratios", "readings", "wrappers")),
    *(f"udfs/life/{name}" for name in ("fitting/existence", "fitting/pooling", "fitting/maximum_likelihood")),
    "udfs/life/families",
    *("udfs/structure", "udfs/trees/tree", "udfs/bayes/network", "relia_duck/database/names"),
]
# A pattern, and the statuses of options that no view uses.
NOT_SHOWN = (
    "^(marked as",
    "EM did not converge",
    "the scale could not be solved",
    ": scale_lower is a one-sided bound",
)


def fields(text):
    return {field for _, field, *_ in Formatter().parse(text) if field}


def python_texts(node):
    """But for docstrings, errors and SQL."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield from [] if re.search("SELECT|FROM|WHERE|JOIN", node.value) else [node.value]
    elif not isinstance(node, ast.Raise) and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        yield from (text for child in ast.iter_child_nodes(node) for text in python_texts(child))


def worded_by_the_product():
    for name in SQL:
        sql = re.sub(r"COMMENT ON .*", "", (ROOT / "sql" / f"{name}.sql").read_text("utf-8"))
        yield from (token.text[1:-1].replace("''", "'") for token in tokenize(sql) if token.text.startswith("'"))
    yield from re.findall(r'"([^"]* above the [^"]*)"', (ROOT / "sql/gases/screening.sql").read_text("utf-8"))
    for name in PYTHON:
        tree = ast.parse((ROOT / f"{name}.py").read_text("utf-8"))
        tree.body = [node for node in tree.body if getattr(node, "name", "") != "_chosen"]  # which words an error
        yield from python_texts(tree)
    for file in (ROOT / "relia_duck/loading").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("Fault", "_refuse", "sheet.warn", "add"):
                yield from python_texts(node)
            elif isinstance(node, ast.Assign) and re.fullmatch(
                "reason|_RULES|_UNKNOWN_DEVICE|_ABSENT", ast.unparse(node.targets[0])
            ):
                yield from (text for text in python_texts(node) if "new." not in text)


def test_the_page_and_the_catalogue_have_the_same_words():
    sources = [file for pattern in ("*.py", "page/*.html") for file in (ROOT / "relia_duck/reporting").glob(pattern)]
    said = {text for file in sources for text in re.findall(r'\bsay\(\s*"([^"]+)"', file.read_text("utf-8"))}
    assert said == catalogue()["page"].keys()


def test_every_reason_status_and_problem_has_a_translation():
    known = "\n".join(catalogue()["messages"])
    pieces = {
        piece.strip(" :")
        for text in worded_by_the_product()
        for piece in re.split(r"\{[^}]*\}|; |^left out: ", text)
        if re.search(r"[a-z]{2} [a-z]+", piece) and not piece.startswith(NOT_SHOWN)
    }
    assert len(pieces) > 100, "the search has lost its way"
    assert sorted(piece for piece in pieces if piece not in known) == []


def test_every_shipped_name_has_a_translation(db):
    shipped = rows(
        db,
        """SELECT indicator FROM indicators UNION SELECT role FROM fault_events UNION SELECT gas FROM gas_limits
        UNION SELECT node FROM health_tree WHERE parent = 'transformer' UNION SELECT unit FROM indicators WHERE unit LIKE '% %'""",
    )
    assert [name for (name,) in shipped if CHINESE.term(name) == name] == []


@pytest.mark.parametrize("part", ["page", "terms", "messages"])
def test_a_translation_is_chinese_and_keeps_its_fields_and_tags(part):
    for english, chinese in catalogue()[part].items():
        assert re.search("[一-鿿～]", chinese), english
        assert fields(chinese) == fields(english), english
        assert sorted(re.findall("<.*?>", chinese)) == sorted(re.findall("<.*?>", english)), english


def test_each_message_finds_its_own_translation():
    for english, chinese in catalogue()["messages"].items():
        values = {field: "1.5" if re.fullmatch(r"n\d?", field) else field.upper() for field in fields(english)}
        assert CHINESE.told(english.format(**values)) == chinese.format(**values)


@given(
    st.sampled_from([*AWKWARD, "doubling", "no failures; x", "{n}", "a: 2 times the fleet's rate"])
    | st.text("ab :;\n%")
)
def test_users_text_within_a_message_is_kept(text):
    assert CHINESE.told(f"model {text}: 3.5 times the fleet's rate") == f"型号 {text}：缺陷率为总体的 3.5 倍"
