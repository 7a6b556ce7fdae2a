"""The geometry of the report's plots."""

import re

import numpy as np
import pytest

from relia_duck.reporting.charts import BOTTOM, LEFT, RIGHT, TOP, Chart, linear_axis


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
