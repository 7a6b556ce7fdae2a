"""A flagged transformer's latest sample, in words."""

from datetime import datetime, timedelta

from markupsafe import Markup

from .charts import Row
from .words import Words

# DL/T 722 has transformers of 66 kV and above sampled at least yearly.
_OLD = timedelta(days=366)


def reading(row: Row, gas: str) -> float | None:
    return next((one[gas] for one in row["history"] or () if one["measured_at"] == row["measured_at"]), None)


def is_old(row: Row, as_of: datetime | None) -> bool:
    return bool(as_of and isinstance(row["measured_at"], datetime) and as_of - row["measured_at"] > _OLD)


def fault_name(code: str, words: Words) -> Markup:
    say = words.say
    names = {
        "PD": say("partial discharge"),
        "D1": say("low-energy discharge"),
        "D2": say("high-energy discharge"),
        "T1": say("heat below 300 °C"),
        "T2": say("heat of 300 to 700 °C"),
        "T3": say("heat above 700 °C"),
        "DT": say("discharge and heat"),
        "S": say("stray gassing"),
    }
    return Markup("{} {}").format(code, names.get(code, "")).strip()


def likely_fault(row: Row, words: Words) -> Markup:
    if not row["fault"] or row["agreement"] < 2:
        return words.say("no two methods agree on a fault")
    return words.say(
        "<b>{fault}</b> <small>({count} of 5 methods)</small>",
        fault=fault_name(row["fault"], words),
        count=row["agreement"],
    )


def standards_verdict(row: Row, words: Words) -> Markup:
    """DL/T 722 applies its three-ratio method only to a sample that has passed an attention value."""
    if not row["attention"]:
        return words.say("within the attention values")
    if row["three_ratio"] not in ("PD", "D1", "D2", "T1", "T2", "T3", "DT"):
        return words.say("past an attention value")
    return words.say("past an attention value; by three ratios, {fault}", fault=fault_name(row["three_ratio"], words))
