"""The UDFs on text, by module, with the SQL type that each returns."""

RETURNS = {
    "text.wrappers": {
        "learn_causes": 'STRUCT("key" VARCHAR, "right" BIGINT, status VARCHAR)',
        "likely_causes": "STRUCT(cause VARCHAR, probability DOUBLE, rank BIGINT, status VARCHAR)[]",
    },
}
