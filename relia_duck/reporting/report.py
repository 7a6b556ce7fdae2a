"""Running the queries of sections.sql, and filling the page with their rows."""

import os
from collections import defaultdict
from datetime import date
from importlib.resources import files
from pathlib import Path

import duckdb
import jinja2

from ..database.snapshot import Snapshot, snapshot
from ..errors import IncompleteReportError, ReliaDuckError, brief, explained, is_interrupt
from ..outputs import check_source
from ..progress import steps
from ..replacing import check_plain_file, replacing
from ..titled import titled
from . import advice, charts, fleet_charts, gas_charts
from .charts import Row
from .model_charts import model_charts
from .words import Words, number, percent

_PER_MODEL = ("forecast", "spares", "fits", "modules", "curve", "empirical", "ranks", "cumulative", "module_curves")
_MODELS_PLOTTED = 40
# A section is not asked for while its table is empty, since merely planning it takes time.
_SOURCES = {"gases": "transformer_readings", "transformers": "transformer_readings", "systems": "system_devices"}
_IS_PLOTTED = f"(maker, model) IN (SELECT (maker, model) FROM maintenance_plan ORDER BY failures DESC NULLS LAST, maker, model LIMIT {_MODELS_PLOTTED})"
# What several queries of sections.sql share. A curve keeps its first 30 points, its last, and about 200 between.
# Its query names the windows: `curve` for its points, and `along` for their order.
_PHRASES = {
    "IS_PLOTTED": _IS_PLOTTED,
    "THINNED": """QUALIFY row_number() OVER along <= 30
    OR (count(*) OVER curve - row_number() OVER along) % (1 + count(*) OVER curve // 200) = 0""",
}


def report(
    con: duckdb.DuckDBPyConnection,
    out: str | os.PathLike[str],
    language: str = "en",
    backtest: bool = True,
    since: str | date | None = None,
) -> None:
    """Write the report. If a part cannot be worked out, the rest is written and then an error names that part."""
    if language not in ("en", "zh"):
        raise ReliaDuckError(f"language must be 'en' or 'zh', not {language!r}.")
    with explained():
        errors = write_report(con, check_source(con, Path(out)), Path(out), language, backtest)
    if errors:
        raise IncompleteReportError("\n".join(["Part of the report could not be worked out.", *errors]))


def write_report(
    con: duckdb.DuckDBPyConnection, title: str, target: Path, language: str = "en", backtest: bool = True
) -> list[str]:
    """Returns why any part could not be worked out. The page says so too, and has the rest."""
    check_plain_file(target)
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise ReliaDuckError(f"{target} is not a web page, so it was left alone. Name a file such as report.html.")
    script = (files(__package__) / "sections.sql").read_text(encoding="utf-8")
    for phrase, meaning in _PHRASES.items():
        script = script.replace(phrase, meaning)
    queries, words = dict(titled(script)), Words(language)
    with snapshot(con) as results:
        ((as_of,),) = results.sql("SELECT as_of()").fetchall()
        settings = dict(results.sql("SELECT name, value FROM settings").fetchall())
        rows, errors = _answers(results, queries, backtest)
        sql = {name: results.translate(query) for name, query in queries.items()}
    facts = {"title": title, "as_of": as_of, "settings": settings, "sql": sql, "errors": errors}
    page = (
        _templates(words)
        .get_template("report.html")
        .render(rows, **facts, models=_models(rows, words), is_replayed=backtest)
    )
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return errors


def _answers(results: Snapshot, queries: dict[str, str], backtest: bool) -> tuple[dict[str, list[Row]], list[str]]:
    errors: dict[str, None] = {}

    def ask(query: str, **parameters: object) -> list[Row]:
        try:
            result = results.sql(query, parameters or None)
            return [dict(zip(result.columns, row, strict=True)) for row in result.fetchall()]
        except duckdb.Error as error:
            if is_interrupt(error):
                raise
            errors[brief(error)] = None
            return []

    asked = [(name, query) for name, query in queries.items() if name != "causes" and (backtest or name != "backtest")]
    rows: dict[str, list[Row]] = {name: [] for name in queries if name != "causes"}
    for name, query in steps("report", asked):
        if _IS_PLOTTED in query:
            # DuckDB filters by a constant before it works out the curves, but by a subquery only after.
            plotted = [{key: row[key] for key in ("maker", "model")} for row in rows["plan"][:_MODELS_PLOTTED]]
            among = "list_contains($plotted::STRUCT(maker VARCHAR, model VARCHAR)[], {'maker': maker::VARCHAR, 'model': model::VARCHAR})"
            rows[name] = ask(query.replace(_IS_PLOTTED, among), plotted=plotted)
        elif name not in _SOURCES or ask(f"SELECT 1 FROM {_SOURCES[name]} LIMIT 1"):
            rows[name] = ask(query)
    for system in rows["systems"]:
        system["causes"] = (
            ask(queries["causes"], tree=system["tree"], system=system["system_id"]) if system["severe"] else []
        )
    return rows, list(errors)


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


def _templates(words: Words) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, percent=percent, age=words.age, term=words.term, told=words.told)
    templates.globals.update(
        words=words,
        say=words.say,
        area=charts,
        advice=advice,
        fleet_charts=fleet_charts,
        gas_charts=gas_charts,
        plotted=_MODELS_PLOTTED,
    )
    return templates
