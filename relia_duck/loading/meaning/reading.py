"""The steps from one source to typed columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..formats.sources import label_of, read_source
from ..layout.sheets import sheets_of
from ..sheet import Sheet
from ..target import Target
from . import layouts
from .cells import resolve, warn_of_years
from .conversion import Column, convert, convert_units
from .headings import Headings


@dataclass(frozen=True)
class Reading:
    mapping: Mapping[str, str]
    key: list[str]
    date_order: str | None
    decimal: str | None
    sheet: str | None
    encoding: str | None

    def read(self, source: Any, target: Target) -> tuple[Sheet, dict[str, int], list[Column]]:
        keyed = {layouts.key_heading(self.key): "device_id"} if self.key else {}
        headings = Headings(target, {**self.mapping, **keyed}, self.key)
        content = read_source(source, self.sheet, self.encoding, headings.knows)
        (sheet,) = sheets_of(label_of(source), content, headings)
        if self.key:
            layouts.add_key(sheet, self.key)
        if target.gases:
            layouts.widen(sheet, headings)
        names = headings.name_columns(sheet)
        if target.built_in:
            layouts.fill_in(sheet, names, target)
            layouts.keep_own_part(sheet, names, target)
        resolve(sheet, names, target)
        columns = convert(sheet, names, target, self.date_order, self.decimal)
        convert_units(sheet, columns, headings.conversions, target)
        for column in columns:
            if column.name in target.columns and column.type == "TIMESTAMP" and "device_id" in names:
                warn_of_years(sheet, column.name, column.values)
        return sheet, names, columns
