"""Filling the templates of page/ with the answers."""

from collections import defaultdict
from pathlib import Path

import jinja2

from ..errors import ReliaDuckError
from . import advice, charts, fleet_charts, gas_charts, gas_samples, plan_charts, summary
from .answers import MODELS_PLOTTED, Answers
from .charts import Row
from .model_charts import model_charts
from .words import Words, number, percent, rough

QUERIES = None  # all of them
MOST_ROWS = 10
_PER_MODEL = ("forecast", "spares", "fits", "modules", "curve", "empirical", "ranks", "cumulative", "module_shares")


def check_replaceable(target: Path) -> None:
    if target.suffix.lower() not in (".html", ".htm"):
        raise ReliaDuckError(f"{target} is not a web page, so it was left alone. Name a file such as report.html.")


def written(answers: Answers, title: str, words: Words) -> bytes:
    template = templates(words).get_template("report.html")
    return template.render(answers.rows, answers=answers, title=title, models=_models(answers.rows, words)).encode()


def _models(rows: dict[str, list[Row]], words: Words) -> list[Row]:
    parts: dict[tuple[str, str], dict[str, list[Row]]] = defaultdict(lambda: {name: [] for name in _PER_MODEL})
    for name in _PER_MODEL:
        for row in rows[name]:
            parts[row["maker"], row["model"]][name].append(row)
    models = []
    for plan in rows["plan"]:
        own = parts[plan["maker"], plan["model"]]
        facts: dict[str, Row] = {
            name: next(iter(own[name]), defaultdict(lambda: None)) for name in ("fits", "forecast")
        }
        spares = {row["module"]: row for row in own["spares"]}
        modules = [{**row, "forecast": spares.get(row["module"])} for row in own["modules"]]
        drawn = model_charts(plan["oldest_age"], own, words)
        models.append({**plan, **advice.standing(plan), **facts, "modules": modules, "charts": drawn})
    return models


def templates(words: Words) -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters.update(number=number, percent=percent, rough=rough, age=words.age, term=words.term, told=words.told)
    found.globals.update(
        words=words,
        say=words.say,
        area=charts,
        advice=advice,
        summary=summary,
        fleet_charts=fleet_charts,
        gas_charts=gas_charts,
        gas_samples=gas_samples,
        plan_charts=plan_charts,
        plotted=MODELS_PLOTTED,
    )
    return found
