"""Arrow's types in the words that a user of SQL knows."""

import pyarrow as pa


def sql_name(kind: pa.DataType) -> str:
    for test, name in (
        (pa.types.is_date, "DATE"),
        (pa.types.is_timestamp, "TIMESTAMP"),
        (pa.types.is_time, "TIME"),
        (pa.types.is_interval, "INTERVAL"),
        (pa.types.is_struct, "STRUCT"),
        (pa.types.is_map, "MAP"),
        (pa.types.is_nested, "LIST"),
        (pa.types.is_dictionary, "ENUM"),
        (pa.types.is_string, "VARCHAR"),
        (pa.types.is_binary, "BLOB"),
    ):
        if test(kind):
            return name
    return str(kind)


def how_to_convert(kind: pa.DataType) -> str:
    """The end of a message about a feature that is no number."""
    if pa.types.is_temporal(kind):
        return f"its type is {sql_name(kind)}. epoch(x) / 86400 gives it in days"
    return f"its type is {sql_name(kind)}"
