"""The shape of everything public. Run this at a release, to add what is new to released_shapes.json."""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import relia_duck
from relia_duck.terminal.cli import main

FILE = Path(__file__).with_name("released_shapes.json")
_FIT = "weibull(2, 100)"
_LIVES = "FROM (VALUES (1.0, true), (2.0, true), (4.0, true), (5.0, false)) AS t(hours, failed)"
_SAMPLES = "FROM range(20) AS t(x)"
# A query for each public macro, that any database answers.
CALLS = {
    **{
        name: f"SELECT {name}(hours, failed) {_LIVES}"
        for name in ("life_curve", "bp_expand", "life_bounds", "fit_quality", "mixture_fit")
    },
    **{f"{name}_fit": f"SELECT {name}_fit(hours, failed) {_LIVES}" for name in ("weibull", "exponential", "lognormal")},
    "best_fit": f"SELECT best_fit(hours, failed) {_LIVES}",
    **{
        name: f"SELECT {name}({_FIT}, 0.5)" for name in ("reliability", "hazard", "density", "b_life", "remaining_life")
    },
    **{name: f"SELECT {name}({_FIT}, 0.5)" for name in ("reliability_bounds", "b_life_bounds")},
    **{name: f"SELECT {name}({_FIT}, 1, 5)" for name in ("failure_probability", "replacement_age")},
    **{name: f"SELECT {name}([{_FIT}], 0.5)" for name in ("series_reliability", "series_b_life")},
    "series_mtbf": f"SELECT series_mtbf([{_FIT}])",
    "mtbf_bounds": "SELECT mtbf_bounds(1, 100)",
    "life_regression": f"SELECT life_regression(hours, failed, {{'x': hours % 2}}) {_LIVES}",
    "life_at": f"SELECT life_at(life_regression(hours, failed, {{'x': hours % 2}}), {{'x': 1}}) {_LIVES}",
    "cox_regression": f"SELECT cox_regression(hours, failed, {{'x': hours % 2}}) {_LIVES}",
    "cox_reliability": f"SELECT cox_reliability(cox_regression(hours, failed, {{'x': hours % 2}}), {{'x': 1}}, 2) {_LIVES}",
    "cause_curves": f"SELECT cause_curves(hours, CASE WHEN failed THEN 'worn' END) {_LIVES}",
    "log_rank": f"SELECT log_rank(hours, failed, hours % 2) {_LIVES}",
    **{name: f"SELECT {name}(1, hours, failed) {_LIVES}" for name in ("mean_defects", "repair_fit")},
    "mixture_reliability": f"SELECT mixture_reliability(mixture_fit(hours, failed, parts := 1), 2) {_LIVES}",
    "mtbf": f"SELECT mtbf({_FIT})",
    "weibull": f"SELECT {_FIT}",
    "exponential": "SELECT exponential(2)",
    "lognormal": "SELECT lognormal(1, 2)",
    "train_network": f"SELECT train_network([x], x, 'bp', 1, epochs := 1) {_SAMPLES}",
    "network_error": f"SELECT network_error([x], x, 2, 'bp', 1, epochs := 1) {_SAMPLES}",
    "train_classifier": f"SELECT train_classifier([x], x % 2, 'bp', 1, epochs := 1) {_SAMPLES}",
    "classifier_error": f"SELECT classifier_error([x], x % 2, 2, 'bp', 1, epochs := 1) {_SAMPLES}",
    "classify": "SELECT classify('transformer_reliability', NULL::DOUBLE[])",
    **{
        name: f"SELECT {name}(1, 2, 3, 4, 5)"
        for name in ("duval_triangle", "duval_pentagon", "iec_ratios", "rogers_ratios")
    },
    **{name: f"SELECT {name}(1, 2, 3, 4, 5)" for name in ("three_ratio", "three_ratio_code")},
    "as_of": "SELECT as_of()",
    "failure_forecast": "FROM failure_forecast(8766)",
    "defect_forecast": "FROM defect_forecast(8766)",
    "device_forecast": "FROM device_forecast(8766)",
    "watch_changes": "FROM watch_changes('2000-01-01')",
    "backtest": "FROM backtest()",
    **{name: f"FROM {name}(1)" for name in ("work_plan", "plan_backtest", "spare_stock")},
    **{name: f"FROM {name}(1)" for name in ("fleet_outlook", "outlook_extrapolation")},
    **{name: f"SELECT {name}({_FIT}, 0.01)" for name in ("unavailability", "test_interval")},
    "predict": "SELECT predict('transformer_reliability', range(14))",
    "bn_sql": "SELECT bn_sql('line_220kv', 'I6')",
    "bn_posterior": "FROM bn_posterior('line_220kv', 'I6')",
    "bn_explain": "FROM bn_explain('line_220kv')",
    "bn_learn": "FROM bn_learn('line_220kv', 'some_cases') LIMIT 0",
    "bn_posterior_cases": "FROM bn_posterior_cases('line_220kv', 'I6', 'some_cases')",
    "fault_tree_probability": "SELECT fault_tree_probability('line_220kv')",
    "cut_set_count": "SELECT cut_set_count('line_220kv')",
    "cut_sets": "FROM cut_sets('line_220kv')",
    "importance": "FROM importance('line_220kv')",
    "locate_fault": "FROM locate_fault('line_220kv')",
    "symptoms": "SELECT symptoms('运行灯熄灭')",
    "diagnose": "FROM diagnose('运行灯熄灭')",
    "diagnose_defects": "FROM diagnose_defects()",
}
CASES = "CREATE OR REPLACE VIEW some_cases AS SELECT 1 AS case_id, 'X40' AS node, 'normal' AS state"


def shapes(con):
    """Each public thing, as a list. `results` must stay as they are; `arguments` may gain options at their end."""
    con.execute(CASES)
    relations = con.execute("SELECT table_name FROM information_schema.tables WHERE table_name[1] <> '_'").fetchall()
    results = {name: _columns(con, f"FROM {name}") for (name,) in relations if name not in ("some_cases",)}
    for name, call in CALLS.items():
        columns = _columns(con, call)
        results[f"{name}()"] = columns if call.startswith("FROM") else [columns[0].rpartition(": ")[2]]
    arguments = _macro_arguments(con)
    for name in relia_duck.__all__:
        value = getattr(relia_duck, name)
        if dataclasses.is_dataclass(value) or inspect.isfunction(value):
            parameters = inspect.signature(value).parameters.values()
            arguments[f"relia_duck.{name}"] = [str(one.replace(annotation=one.empty)) for one in parameters]
        else:
            results[f"relia_duck.{name}"] = [base.__name__ for base in value.__bases__]
    for name, command in main.commands.items():
        arguments[f"relia-duck {name}"] = [one.name for one in command.params if one.param_type_name == "argument"]
        for option in (one for one in command.params if one.param_type_name == "option"):
            default = option.to_info_dict()["default"]
            facts = [f"flag={option.is_flag} multiple={option.multiple} default={default or None}"]
            arguments[f"relia-duck {name} {option.opts[0]}"] = [*facts, *getattr(option.type, "choices", ())]
    return {"results": results, "arguments": arguments}


def _columns(con, query):
    return [f"{name}: {kind}" for name, kind, *_ in con.execute(f"DESCRIBE {query}").fetchall()]


def _macro_arguments(con):
    """With their defaults, which only an export shows."""
    with TemporaryDirectory() as folder:
        con.execute(f"EXPORT DATABASE '{folder}' (FORMAT parquet)")
        schema = Path(folder, "schema.sql").read_text("utf-8")
    listed = con.execute("""
        SELECT function_name, parameters FROM duckdb_functions() WHERE NOT internal AND function_name[1] <> '_'
    """).fetchall()
    found = {}
    for name, parameters in listed:
        statement = re.search(rf'^CREATE MACRO "?{name}"? ?\(.*', schema, re.MULTILINE)[0].replace('"', "")
        found[f"{name}({', '.join(parameters[:1])})"] = spelt = []
        for one in parameters:
            # A default with a cast in it cuts the head short, but all that follow a default have one too.
            head = statement if spelt and ":=" in spelt[-1] and "CAST" in spelt[-1] else _head(statement, parameters)
            default = re.search(rf"\b{one} := (.*?)(, \w+ := |\) AS )", head)
            spelt.append(f"{one} := {default[1]}" if default else one)
    return found


def _head(statement, parameters):
    return re.search(rf"\({parameters[0]}\b.*?\) AS ", statement)[0]


if __name__ == "__main__":
    with relia_duck.connect() as connection:
        current = shapes(connection)
    lines = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(items.items()))
        + "\n}"
        for part, items in current.items()
    ]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
