"""A simulated year's test of circuit boards, of which a tenth come from a bad batch and the rest do not fail."""

import numpy as np
import pandas as pd

_SIZE, _HOURS = 2000, 8766


def simulate(seed: int) -> pd.DataFrame:
    random = np.random.default_rng([seed, 3])
    life = np.where(random.random(_SIZE) < 0.1, np.ceil(2500 * random.weibull(1.5, _SIZE)), np.inf)
    return pd.DataFrame({"hours": np.minimum(life, _HOURS), "failed": life < _HOURS})
