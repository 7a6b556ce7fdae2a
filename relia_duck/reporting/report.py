"""Running the queries of sections.sql, and filling the page with their rows."""

import math
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb
import jinja2

from ..database.stamp import read_stamp
from ..errors import ReliaDuckError
from ..replacing import check_plain_file, replacing
from ..terminal import statements
from . import charts
from .model_charts import Row, Unit, model_charts

_PER_MODEL = ("forecast", "fits", "modules", "curve", "empirical", "ranks", "module_curves")


def write_report(con: duckdb.DuckDBPyConnection, title: str, target: Path) -> list[str]:
    """Returns why any part could not be worked out. The page says so too, and has the rest."""
    check_plain_file(target)
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise ReliaDuckError(f"{target} is not a web page, so it was left alone. Name a file such as report.html.")
    translate = read_stamp(con).translate
    ((as_of,),) = con.execute(translate("SELECT as_of()")).fetchall()
    sections = statements.titled((files(__package__) / "sections.sql").read_text(encoding="utf-8"))
    sql = {name: translate(query) for name, query in sections}
    errors: dict[str, None] = {}

    def ask(name: str, **parameters: str) -> list[Row]:
        try:
            names = [column[0] for column in con.execute(sql[name], parameters or None).description]
            return [dict(zip(names, row, strict=True)) for row in con.fetchall()]
        except duckdb.Error as error:
            if statements.is_interrupt(error):
                raise
            errors[statements.brief(error)] = None
            return []

    rows = {name: ask(name) for name in sql if name != "causes"}
    for system in rows["systems"]:
        system["causes"] = ask("causes", tree=system["tree"], system=system["system_id"]) if system["severe"] else []
    settings = dict(con.execute(translate("SELECT name, value FROM settings")).fetchall())
    page = (
        _templates()
        .get_template("report.html")
        .render(rows, title=title, as_of=as_of, settings=settings, models=_models(rows), sql=sql, errors=errors)
    )
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return list(errors)


def _models(rows: dict[str, list[Row]]) -> list[Row]:
    parts: dict[tuple[str, str], dict[str, list[Row]]] = defaultdict(lambda: {name: [] for name in _PER_MODEL})
    for name in _PER_MODEL:
        for row in rows[name]:
            parts[row["maker"], row["model"]][name].append(row)
    models = []
    for plan in rows["plan"]:
        own, unit = parts[plan["maker"], plan["model"]], Unit.for_age(plan["oldest_age"])
        drawn = model_charts(
            unit, plan["oldest_age"], own["curve"], own["empirical"], own["ranks"], own["module_curves"]
        )
        facts: dict[str, Row] = {
            name: next(iter(own[name]), defaultdict(lambda: None)) for name in ("fits", "forecast")
        }
        models.append({**plan, **facts, "modules": own["modules"], "charts": drawn})
    return models


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=_number, percent=_percent, age=_age)
    templates.globals.update(area=charts)
    return templates


def _number(value: Any) -> str:
    """Three significant digits, or a whole number."""
    if value is None:
        return "–"
    if math.isfinite(value) and abs(value) < 1e9 and (abs(value) >= 100 or value == int(value)):
        return f"{value:,.0f}"
    return f"{value:.3g}"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{_number(100 * share)}\xa0%"


def _age(hours: float | None) -> str:
    unit = Unit.for_age(hours)
    return "–" if hours is None else f"{_number(hours / unit.hours)}\xa0{unit.name}s"
