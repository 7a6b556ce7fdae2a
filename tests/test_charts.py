"""The geometry of the report's plots."""

import re

import numpy as np
import pytest

import relia_duck
from relia_duck.reporting.charts import BOTTOM, LEFT, RIGHT, TOP, Chart, linear_axis
from relia_duck.reporting.report import write_report


def pixels(path):
    return np.array(re.findall(r"(-?\d+) (-?\d+)", path), int)


@pytest.mark.parametrize("seed", range(5))
def test_a_line_passes_within_a_pixel_of_each_point_and_skips_nan(seed):
    x, y = np.linspace(0, 1, 327), np.random.default_rng(seed).pareto(2, 327).cumsum()
    y /= y[-1]
    chart = Chart("", linear_axis("", 0, 1), linear_axis("", 0, 1))
    chart.line("fit", [(0.5, np.nan), *zip(x, y, strict=True)])
    drawn = pixels(chart.paths[0][1])
    points = np.rint([LEFT + x * (RIGHT - LEFT), BOTTOM - y * (BOTTOM - TOP)]).T
    assert (drawn[[0, -1]] == points[[0, -1]]).all()
    assert len(drawn) < 100
    segment = np.searchsorted(drawn[1:, 0], points[:, 0])
    (dx, dy), (px, py) = np.diff(drawn, axis=0)[segment].T, (points - drawn[segment]).T
    assert (abs(dx * py - dy * px) / np.hypot(dx, dy)).max() <= 0.75


@pytest.mark.slow
def test_tied_failures_are_plotted_in_the_order_of_their_ranks(tmp_path):
    with relia_duck.connect() as con:
        con.execute("""
            INSERT INTO devices (device_id, model, commissioned_at) SELECT i, i % 8, '2010-01-01' FROM range(20000) t(i);
            INSERT INTO defects (device_id, found_at) SELECT i, make_date(2011 + i % 5, 1, 1) FROM range(15000) t(i);
        """)
        assert write_report(con, "", tmp_path / "report.html", backtest=False) == []
    plots = re.findall(r'class="?dots"? d="([^"]*)"', (tmp_path / "report.html").read_text("utf-8"))
    assert len(plots) == 8
    for dots in plots:
        assert (np.diff(pixels(dots)[:, 1]) <= 0).all()
