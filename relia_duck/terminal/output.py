"""Query results as CSV and JSON, for programs."""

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


def unique(names: Sequence[str]) -> list[str]:
    """Names with repeats numbered, so that no column hides another."""
    result: list[str] = []
    for name in names:
        options = (f"{name}_{copy}" if copy else name for copy in range(2 * len(names)))
        result.append(next(new for new in options if new not in result and (new == name or new not in names)))
    return result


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
