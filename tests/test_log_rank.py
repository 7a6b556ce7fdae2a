"""log_rank where labels are rare, at age zero and with counts. Its statistic is tested in test_regression.py."""

import numpy as np
import pandas as pd
import pytest
from support import close, one, rows


def test_one_rare_label_gets_the_permutation_p_value(db):
    # Of the 60 places that the rare label could take, two give R's survdiff statistic or more.
    assert one(db, "SELECT log_rank(i, true, i = 2).p_value FROM range(1, 61) t(i)") == close(2 / 60, 0.15)


def test_the_simulated_p_value_does_not_depend_on_the_order_of_rows(db):
    query = "SELECT log_rank(i, i % 7 > 0, i IN (2, 9)).p_value FROM (FROM range(1, 300) t(i) ORDER BY {})"
    assert one(db, query.format("i")) == one(db, query.format("hash(i)"))


def test_failures_at_age_zero_match_survdiff(db):
    query = "SELECT log_rank(i // 2 * (1 + i % 2) + i % 2, i % 5 <> 4, i % 2).chi_square FROM range(40) t(i)"
    assert one(db, query) == close(9.73118, 1e-6)


def test_counts_match_survdiff_on_the_repeated_rows(db):
    lives = "(VALUES (10, 'a', 8), (20, 'a', 6), (30, 'a', 16), (10, 'b', 3), (20, 'b', 4), (30, 'b', 23)) v(t, g, n)"
    counted = one(db, f"SELECT log_rank(t, t < 30, g, count := n) FROM {lives}")
    assert counted == one(db, f"SELECT log_rank(t, t < 30, g) FROM {lives}, range(n)")
    assert counted["chi_square"] == close(3.74517, 2e-6)
    assert "whole number" in one(db, f"SELECT log_rank(t, t < 30, g, count := n / 2).status FROM {lives}")


def rejected(db, sizes, tests, watch=(np.inf, np.inf), ratio=1, step=None):
    """The first label is watched up to watch[0] and the others up to watch[1]. The last fails `ratio` times as fast."""
    random = np.random.default_rng(0)
    label = np.tile(np.repeat(np.arange(len(sizes)), sizes), tests)
    life = random.exponential(size=len(label)) / np.where(label == len(sizes) - 1, ratio, 1)
    stop = random.uniform(0.01, 1, len(label)) * np.where(label == 0, *watch)
    age = np.minimum(life, stop)
    columns = {"test": np.repeat(np.arange(tests), sum(sizes)), "label": label, "failed": life < stop}
    db.register("frame", pd.DataFrame({**columns, "age": np.ceil(age / step) if step else age}))
    return np.mean(
        [p < 0.05 for (p,) in rows(db, "SELECT log_rank(age, failed, label).p_value FROM frame GROUP BY test")]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ([50] + [1] * 10, {}),
        ([50] + [1] * 10, {"step": 0.1}),
        ([200] + [2] * 5, {"watch": (0.2, 5)}),
        ([100] + [2] * 5, {"watch": (5, 0.2)}),
        ([10] * 4, {}),
    ],
)
def test_like_labels_are_seldom_told_apart(db, sizes, options):
    assert 0.02 <= rejected(db, sizes, 400, **options) <= 0.08


@pytest.mark.slow
def test_a_rare_label_that_fails_far_sooner_is_found(db):
    assert rejected(db, [50, 3], 60, ratio=10) > 0.85
