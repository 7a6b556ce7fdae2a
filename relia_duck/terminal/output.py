"""Query results as text: a table for people, CSV and JSON for programs."""

import base64
import json
import math
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import chain
from typing import Any, TextIO

Row = Sequence[Any]


def write_csv(names: Sequence[str], rows: Iterable[Row], out: TextIO) -> None:
    """Numbers keep every digit. NULL is an empty cell, empty text is "", and a struct or list is JSON."""
    for row in chain([names], rows):
        out.write(",".join(map(_csv_cell, row)) + "\n")


def write_json(names: Sequence[str], rows: Iterable[Row], out: TextIO) -> None:
    """An array with one object a row. JSON has no infinity or NaN, so those are strings."""
    keys = unique(names)
    out.write("[")
    for position, row in enumerate(rows):
        out.write((",\n " if position else "") + _json(dict(zip(keys, row, strict=True))))
    out.write("]\n")


def table(names: Sequence[str], rows: Sequence[Row], width: int | None = None) -> str:
    """Aligned, with numbers to six significant digits. If over `width`, each row is a block with a line for each column."""
    from tabulate import tabulate
    from wcwidth import wcswidth

    numeric = [any(_is_number(row[index]) for row in rows) for index in range(len(names))]
    headers, cells = [*map(_printable, names)], [[_printable(readable(value)) for value in row] for row in rows]
    alignment = ["right" if is_number else "left" for is_number in numeric] if rows else None
    text = tabulate(cells, headers=headers, disable_numparse=True, colalign=alignment)
    if width and rows and len(names) > 1 and max(map(wcswidth, text.splitlines())) > width:
        return "\n\n".join(
            tabulate(zip(headers, row, strict=True), tablefmt="plain", disable_numparse=True) for row in cells
        )
    return text


def readable(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.6g}"
    if isinstance(value, bytes):
        return f"<{len(value):,} bytes>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(readable, value))}]"
    if isinstance(value, dict):
        if {"distribution", "shape", "scale", "location", "n", "failures", "status"} <= value.keys():
            return _readable_fit(value)
        return "{" + ", ".join(f"{key}: {readable(item)}" for key, item in value.items()) + "}"
    return str(value)


def unique(names: Sequence[str]) -> list[str]:
    """Names with repeats numbered, so that no column hides another."""
    result: list[str] = []
    for name in names:
        options = (f"{name}_{copy}" if copy else name for copy in range(2 * len(names)))
        result.append(next(new for new in options if new not in result and (new == name or new not in names)))
    return result


def _readable_fit(fit: dict[str, Any]) -> str:
    if fit["status"] != "ok":
        bound = f" ({readable(fit['scale_lower'])})" if fit.get("scale_lower") is not None else ""
        return f"no fit: {fit['status']}{bound}"
    parameters = ["scale"] if fit["distribution"] == "exponential" else ["shape", "scale"]
    parts = [f"{name} {readable(fit[name])}" for name in parameters + (["location"] if fit["location"] else [])]
    counts = "" if fit["n"] is None else f", {readable(fit['failures'])} of {readable(fit['n'])} failed"
    return f"{fit['distribution']}({', '.join(parts)}){counts}"


def _printable(text: str) -> str:
    """Control characters in users' text would break the table, or command the terminal."""
    return "".join(ascii(char)[1:-1] if char < " " or "\x7f" <= char <= "\x9f" else char for char in text)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    text = _json(value) if isinstance(value, bool | list | tuple | dict) else _text(value)
    return '"' + text.replace('"', '""') + '"' if not text or any(char in text for char in ',"\r\n') else text


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return str(value)


def _json(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_json(_text(key))}: {_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_json, value))}]"
    if isinstance(value, Decimal):
        return _text(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f'"{json.dumps(value)}"'
    if isinstance(value, date | time):
        return f'"{value.isoformat()}"'
    return json.dumps(value if value is None or isinstance(value, int | float) else _text(value), ensure_ascii=False)
