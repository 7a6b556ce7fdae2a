"""The Chinese catalogue has all that the page can say, and nothing else."""

import ast
import re

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import AWKWARD, ROOT, rows

from relia_duck.database import catalog
from relia_duck.database.tokens import literal, tokenize
from relia_duck.reporting.translation import catalogue
from relia_duck.reporting.words import Words, percent
from relia_duck.udfs.messages import fields, message, messages

CHINESE, ENGLISH = Words("zh"), Words("en")
# Where the views that the report reads get their wording.
SQL = [
    *(f"fleet/{name}" for name in ("data_problems", "late_log", "log_end", "load_questions", "likely_twins")),
    *("fleet/plan_bounds", "fleet/maintenance_plan", "bayes/distributions", "risk/risk_factors", "plans/cost_rows"),
    *(f"trees/{name}" for name in ("event_priors", "event_distributions", "system_problems")),
    *(f"transformers/{name}" for name in ("latest_readings", "tree_weights", "ahp_weights")),
]
PYTHON = [
    *(f"udfs/risk/{name}" for name in ("reasons", "factors", "fleet", "ratios", "readings", "wrappers")),
    *(f"udfs/life/{name}" for name in ("fitting/existence", "fitting/pooling", "fitting/maximum_likelihood")),
    *(f"udfs/plans/{name}" for name in ("prices", "options", "wrappers")),
    "udfs/life/families",
    *("udfs/structure", "udfs/trees/tree", "udfs/bayes/network", "relia_duck/database/names"),
]
# A pattern, the statuses of options that no view uses.
NOT_SHOWN = (
    "^(marked as",
    "EM did not converge",
    "the scale could not be solved",
    ": scale_lower is a one-sided bound",
)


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
    known = "\n".join([*catalogue()["messages"], *catalogue()["stored"]])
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


@pytest.mark.parametrize("part", ["page", "terms", "messages", "stored"])
def test_a_translation_is_chinese_and_keeps_its_fields_and_tags(part):
    for english, chinese in catalogue()[part].items():
        assert re.search("[一-鿿～（：]", chinese), english
        assert set(fields(chinese)) == set(fields(english)), english
        assert sorted(re.findall("<.*?>", chinese)) == sorted(re.findall("<.*?>", english)), english


def named_templates():
    for file in (ROOT / "udfs").rglob("*.py"):
        calls = (node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.Call))
        yield from (call.args[0].value for call in calls if ast.unparse(call.func) in ("message", "messages"))
    for definition in catalog.built_in().definitions.values():
        tokens = [token.text for token in definition.body]
        yield from (
            text[1:-1].replace("''", "'") for name, text in zip(tokens, tokens[2:], strict=False) if name == "_message"
        )


def test_the_code_and_the_catalogue_have_the_same_templates():
    """But for those that only put words before another message."""
    listed = {text for text in catalogue()["messages"] if fields(text) and not re.fullmatch("[^{]*: {told}", text)}
    assert listed <= set(named_templates()) <= set(catalogue()["messages"])


@pytest.mark.parametrize("part", ["messages", "stored"])
def test_each_message_finds_its_own_translation(part):
    for english, chinese in catalogue()[part].items():
        values = {field: "1.5" if re.fullmatch(r"n\d?", field) else field.upper() for field in fields(english)}
        made = message(english, **values)
        assert CHINESE.told(made.marked if part == "messages" else made) == chinese.format(**values)


@given(
    st.sampled_from([*AWKWARD, "doubling", "no failures; x", "{n}", "a: 2 times the fleet's rate"])
    | st.text("ab :;\n%")
)
def test_users_text_within_a_message_is_kept(text):
    template = "{term} {value}: {n} times the fleet's rate"
    (marked,) = messages(template, True, term="model", value=pa.array([text]), n="3.5").to_pylist()
    assert CHINESE.told(marked) == f"型号 {text}：缺陷率为总体的 3.5 倍"
    assert CHINESE.told(f"{marked}; no failures") == f"型号 {text}：缺陷率为总体的 3.5 倍；没有失效记录"
    assert CHINESE.level(text) == text


def test_sql_and_python_word_a_message_alike(con):
    template, values = "{term} is played by {device}, which is not in service", {"term": "{a}", "device": AWKWARD[0]}
    query = f"SELECT _message({', '.join(map(literal, [template, *values.values()]))})"
    assert rows(con, query) == [(message(template, **values),)]
    con.execute("SET VARIABLE _relia_marked = true")
    assert rows(con, query) == [(message(template, **values).marked,)]


def test_english_has_words_for_columns():
    assert ENGLISH.told("left out: found before observed_from") == "left out: found before the start of its log"
    reason = message(
        "{term} {n} µL/L is above the DL/T attention level of {n2}", term="total_hydrocarbons", n=200, n2=150
    )
    assert ENGLISH.told(reason.marked) == "total hydrocarbons 200 µL/L is above the DL/T attention level of 150"


def test_a_figure_has_no_more_digits_than_its_bounds_support():
    assert ENGLISH.bounded(77.94, 47.2, 121.7).striptags() == "78 (47 to 120)"
    assert ENGLISH.bounded(6211.2, 5934, 6519).striptags() == "6,210 (5,930 to 6,520)"
    assert [percent(share) for share in (0.34766, 0.998, 1)] == ["35\xa0%", ">99\xa0%", "100\xa0%"]
