"""gas_diagnosis on a million simulated samples, beside a tenth of them."""

from measuring import Row, agree, timed

import relia_duck

_MEDIANS = {
    "hydrogen": 20,
    "methane": 10,
    "ethane": 7,
    "ethylene": 10,
    "acetylene": 0.3,
    "carbon_monoxide": 250,
    "carbon_dioxide": 2500,
}


def seconds_for(size):
    """Twenty samples a unit, half a year apart, with a fifth of scatter about each unit's own level."""
    gases = ", ".join(
        f"round({median} * exp(hash(i // 20, '{gas}') % 1000 / 400 - 1.25) * (0.9 + hash(i, '{gas}') % 1000 / 5000), 1) AS {gas}"
        for gas, median in _MEDIANS.items()
    )
    with relia_duck.connect() as con:
        con.execute(f"""
            SET enable_progress_bar = false;
            INSERT INTO transformer_readings BY NAME
            SELECT i // 20 AS device_id, DATE '2010-01-01' + (182 * (i % 20))::INT AS measured_at, {gases} FROM range({size}) AS t(i)
        """)
        seconds, found = timed(lambda: con.sql("FROM gas_diagnosis").to_arrow_table())
    agree(len(found), size)
    return seconds


def rows():
    tenth, seconds = seconds_for(100_000), seconds_for(1_000_000)
    yield Row(
        "gas_diagnosis, 1,000,000 samples",
        seconds,
        "a tenth of them",
        tenth,
        "10 s, 1/13 x",
        seconds < 10 and seconds < 13 * tenth,
    )
