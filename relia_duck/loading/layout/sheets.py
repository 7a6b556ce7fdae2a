"""Which of a source's grids hold the records."""

import numpy as np
import pyarrow as pa

from ...errors import LoadError
from ..formats.grid import Grid
from ..sheet import Sheet
from .grids import Vocabulary, from_grid
from .tidying import tidy


def sheets_of(label: str, content: list[Grid] | pa.Table, words: Vocabulary) -> list[Sheet]:
    if isinstance(content, pa.Table):
        return [_from_arrow(label, content)]
    fitting = [grid for grid in content if any(map(words.suffice, grid.top))] or content
    if len(fitting) > 1:
        names = ", ".join(str(grid.name) for grid in fitting)
        kind = "the tables" if fitting[0].label == label else "several sheets:"
        raise LoadError(f"{label} has {kind} {names}. Choose one with --sheet.")
    sheet = from_grid(fitting[0], words)
    if len(content) > 1 and sheet.label != label:
        sheet.notes.append("no other sheet was loaded; --sheet chooses one")
    return [sheet]


def _from_arrow(label: str, table: pa.Table) -> Sheet:
    columns = []
    for chunks in table.columns:
        column = chunks.combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_null(column.type) or pa.types.is_string_view(column.type):
            column = column.cast(pa.large_string())
        if pa.types.is_timestamp(column.type):  # one with a zone is stored in UTC
            column = column.cast(pa.timestamp("us"), safe=False)
        columns.append(column)
    headings = [" ".join(name.split()) for name in table.column_names]
    return tidy(Sheet(label, headings, columns, np.arange(table.num_rows) + 1))
