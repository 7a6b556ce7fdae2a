"""Cox regressions of simulated lives on ten features, beside R's coxph. Both give errors and the concordance."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import against, agree, in_r, timed
from regression import NAMES, simulated

import relia_duck


def regressions(con, groups, size, ratio=None, late=False):
    lives = simulated(groups, size)
    # R takes ages within 1.5e-8 of each other as tied, and we those within 1e-9. Rounded ages leave no doubt.
    lives["hours"] = lives["hours"].round(3) + 0.001
    if late:
        lives["entry"] = (lives["hours"] * np.random.default_rng(1).uniform(0, 0.9, len(lives))).round(3)
    con.register("frame", lives).execute("CREATE OR REPLACE TABLE lives AS FROM frame")
    call = f"cox_regression(hours, failed = 1, struct_pack({', '.join(NAMES)}){', entry' * late})"
    seconds, found = timed(
        lambda: con.sql(f"SELECT {call} AS cox FROM lives GROUP BY g ORDER BY g").to_arrow_table(), 5
    )
    fits = found["cox"].combine_chunks()
    terms = [np.reshape(fits.field("terms").flatten().field(name).to_numpy(), (groups, -1)) for name in ("value", "se")]

    def coxph():
        with TemporaryDirectory() as folder:
            con.execute(f"COPY lives TO '{folder}/lives.csv'")
            theirs, *results = in_r("cox.R", Path(folder, "lives.csv"))
        agree(np.column_stack([*terms, fits.field("concordance")]).ravel(), results, atol=1e-6)
        return theirs

    work = f"{groups:,} Cox regression{'s' * (groups > 1)} of {size:,} lives{' that enter late' * late}, ten features"
    return against(work, seconds, "R coxph", coxph, ratio)


def rows():
    con = relia_duck.connect()
    yield regressions(con, 1, 200_000, 3)
    yield regressions(con, 1000, 200, 10)
    yield regressions(con, 1, 200_000, late=True)
