"""What each sheet of the work list holds."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from markupsafe import Markup

from ..udfs.messages import message
from . import gas_samples
from .answers import Answers
from .charts import Row
from .words import Words, rounded

_WHOLE, _DATE = "#,##0", "yyyy-mm-dd"
# A faulty transformer passes a dozen limits, and the gravest come first.
_MOST_LIMITS = 3


@dataclass(frozen=True)
class Column:
    heading: str
    values: Sequence[Any]
    number_format: str | None = None  # None for text
    has_sentences: bool = False


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: list[Column]
    note: Markup | None


def plain(text: Markup) -> str:
    """Without its tags. The user's own text in it was escaped, and comes back as it was."""
    return html.unescape(re.sub("<[^>]*>", "", str(text)))


def sheets(answers: Answers, words: Words) -> dict[str, Sheet]:
    """By section. One with no rows is left out."""
    rows = answers.rows
    parts = {
        "watch": (_watch, [row for row in rows["watch"] if row["rank"]]),
        "work": (_work, rows["work"]),
        "changes": (_changes, rows["changes"]),
        "spares": (_spares, [row for row in rows["spares"] if row["for_a_year"] is not None]),
        "gases": (_gases, [row for row in rows["gases"] if row["flagged"]]),
        "problems": (_problems, rows["problems"] + [_as_problem(row) for row in rows["model_problems"]]),
    }
    return {section: make(_Table(found, words), answers) for section, (make, found) in parts.items() if found}


class _Table:
    """Columns are added one by one, from a name in the rows or from their values."""

    def __init__(self, rows: list[Row], words: Words) -> None:
        self.rows, self.words, self.say, self.columns = rows, words, words.say, list[Column]()

    def add(self, heading: Markup, source: str | Iterable[Any], number_format: str | None = None) -> None:
        values = [row[source] for row in self.rows] if isinstance(source, str) else list(source)
        if number_format == _DATE:
            values = [value.date() if isinstance(value, datetime) else value for value in values]
        elif not number_format:
            values = [None if value is None else str(value) for value in values]
        self.columns.append(Column(plain(heading), values, number_format))

    def add_estimates(self, heading: Markup, name: str) -> None:
        values = [None if row[name] is None else round(rounded(row[name], 2), 4) for row in self.rows]
        self.add(heading, values, _WHOLE if all(abs(value or 10) >= 10 for value in values) else "General")

    def add_money(self, heading: Markup, name: str) -> None:
        self.add(
            heading, name, _WHOLE if all(row[name] >= 100 or row[name] % 1 == 0 for row in self.rows) else "#,##0.00"
        )

    def add_sentences(self, heading: Markup, lists: Iterable[Iterable[str]]) -> None:
        self.columns.append(Column(plain(heading), ["\n".join(lines) for lines in lists], None, True))

    def add_messages(self, heading: Markup, lists: Iterable[Iterable[str]]) -> None:
        self.add_sentences(heading, (map(self.words.told, messages) for messages in lists))

    def add_names(self, *names: str) -> None:
        """But for those that no row has."""
        say = self.say
        headings = {
            "device_id": say("Device"),
            "site": say("Site"),
            "maker": say("Maker"),
            "model": say("Model"),
            "module": say("Module"),
        }
        for name in names:
            if any(row[name] is not None for row in self.rows):
                self.add(headings[name], name)

    def sheet(self, name: Markup, note: Markup | None = None) -> Sheet:
        return Sheet(plain(name), self.columns, note)


def _watch(table: _Table, _: Answers) -> Sheet:
    say = table.say
    table.add(say("Rank"), "rank", _WHOLE)
    table.add_names("device_id", "site", "maker", "model")
    table.add(say("Age, years"), (round(row["age"] / 8766, 1) for row in table.rows), "0.0")
    middle = table.rows[len(table.rows) // 2]["probability"]
    chances = "0%" if middle >= 0.03 else "0.0%" if middle >= 0.003 else "0.00%"
    table.add(say("Chance of a defect within a year"), "probability", chances)
    table.add_estimates(say("Defects next year"), "expected")
    table.add(say("Defects so far"), "defects", _WHOLE)
    table.add(say("Last defect"), "last_defect_at", _DATE)
    table.add_messages(say("Why"), (row["reasons"] for row in table.rows))
    note = say(
        "The devices to inspect are the first {count} of {total} in service.",
        count=f"{len(table.rows):,}",
        total=f"{table.rows[0]['listed']:,}",
    )
    return table.sheet(say("Devices to inspect first"), note)


def _work(table: _Table, answers: Answers) -> Sheet:
    say = table.say
    table.add(say("Rank"), "rank", _WHOLE)
    table.add_names("device_id", "site", "maker", "model")
    table.add(say("Work"), (table.words.action(row["action"]) for row in table.rows))
    if answers.has_action_costs:
        table.add_money(say("Cost"), "cost")
        table.add_money(say("Running total"), "spent")
    table.add_estimates(say("Defects avoided in {years} years", years=f"{answers.plan_years:g}"), "defects_avoided")
    if answers.has_defect_costs:
        table.add_estimates(say("Saving"), "saving")
    table.add_messages(say("Why"), (row["reasons"] for row in table.rows))
    return table.sheet(say("Work plan"))


def _changes(table: _Table, answers: Answers) -> Sheet:
    say = table.say
    table.add_names("device_id", "site", "maker", "model")
    table.add_messages(say("Change since {date}", date=answers.since), ([row["change"]] for row in table.rows))
    table.add(say("New defects"), "new_defects", _WHOLE)
    table.add(say("Rank now"), "rank", _WHOLE)
    table.add(say("Rank then"), "rank_then", _WHOLE)
    table.add_estimates(say("Defects next year"), "expected")
    return table.sheet(say("What has changed"))


def _spares(table: _Table, _: Answers) -> Sheet:
    say = table.say
    table.add_names("maker", "model", "module")
    table.add(say("Devices in service"), "devices", _WHOLE)
    table.add_estimates(say("Defects next year"), "expected")
    table.add(say("Hold, if delivery takes a month"), "for_a_month", _WHOLE)
    table.add(say("Hold, if delivery takes 3 months"), "for_a_quarter", _WHOLE)
    table.add(say("Hold, if delivery takes a year"), "for_a_year", _WHOLE)
    note = say("A stock of spares is enough until the next delivery in 19 cases of 20, if each defect takes one spare.")
    return table.sheet(say("Spares to hold"), note)


def _gases(table: _Table, answers: Answers) -> Sheet:
    say, words, rows = table.say, table.words, table.rows
    table.add(say("Transformer"), "device_id")
    table.add_names("site")
    table.add(say("Sampled"), "measured_at", _DATE)
    if any(old := [gas_samples.is_old(row, answers.as_of) for row in rows]):
        table.add(say("Age of the sample"), (plain(say("over a year old")) if is_old else None for is_old in old))
    table.add(say("Acetylene, µL/L"), (gas_samples.reading(row, "acetylene") for row in rows), "#,##0.0")
    table.add(say("By DL/T 722"), (plain(gas_samples.standards_verdict(row, words)) for row in rows))
    table.add(say("Likely fault"), (plain(gas_samples.likely_fault(row, words)) for row in rows))
    passed = [[words.told(reason) for reason in row["reasons"][:_MOST_LIMITS]] for row in rows]
    for row, lines in zip(rows, passed, strict=True):
        if len(row["reasons"]) > len(lines):
            lines.append(plain(say("and {count} more", count=len(row["reasons"]) - len(lines))))
    table.add_sentences(say("Limits passed"), passed)
    return table.sheet(say("Transformers to sample again"))


def _as_problem(row: Row) -> Row:
    return {
        "table_name": row["network"],
        "records": 1,
        "problem": message("{node} {told}", node=row["node"], told=row["problem"]).marked,
        "examples": None,
    }


def _problems(table: _Table, _: Answers) -> Sheet:
    say = table.say
    table.add(say("Where"), (table.words.term(row["table_name"]) for row in table.rows))
    table.add(say("Records"), "records", _WHOLE)
    table.add_messages(say("Problem"), ([row["problem"]] for row in table.rows))
    table.add_sentences(say("For example"), (dict.fromkeys(row["examples"] or ()) for row in table.rows))
    return table.sheet(say("Data to check"))
