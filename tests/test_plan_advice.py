"""The plan gives only the advice that the records can support."""

import numpy as np
import pandas as pd
import pytest
from fleets import END, YEAR, load_real, store
from support import needs_data, one, records, set_setting


def watched_for(con, years, ages, lives):
    """Devices of these ages, whose first defect within the watch comes `lives` years after it began."""
    devices = pd.DataFrame(
        {"device_id": np.arange(len(ages)).astype(str), "commissioned_at": END - pd.Series(ages) * YEAR}
    )
    left = np.minimum(ages, years) - lives
    defects = pd.DataFrame({"device_id": devices.device_id, "found_at": END - pd.Series(np.maximum(left, 0)) * YEAR})
    store(con, devices, defects[left > 0])
    set_setting(con, "log_start", str(END - years * YEAR))
    return one(con, "SELECT warning FROM plan_bounds") or ""


def test_a_better_old_vintage_is_not_taken_for_early_failures(con):
    random = np.random.default_rng(0)
    ages = random.uniform(40, 100, 3000)
    warning = watched_for(con, 20, ages, random.exponential(np.where(ages > 70, 150, 30)))
    assert "too few were watched young" in warning
    assert "early" not in warning


@pytest.mark.parametrize("years", [10, 30])
def test_early_failures_are_named_where_devices_were_watched_from_new(con, years):
    random = np.random.default_rng(0)
    ages = random.uniform(1, 25, 3000)
    entry = np.maximum(ages - years, 0)
    lives = 200 * (np.sqrt(entry / 200) + random.exponential(size=3000)) ** 2 - entry  # a Weibull of shape 0.5
    assert "the failures are early ones" in watched_for(con, years, ages, lives + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("distribution", "pool_below"), [("weibull", "0"), ("weibull", "5"), ("lognormal", "0")])
def test_the_interval_is_withheld_exactly_where_the_bounds_are_too_wide(con, distribution, pool_below):
    random = np.random.default_rng(1)
    model = np.repeat(np.arange(60), 200)
    devices = pd.DataFrame({"device_id": np.arange(len(model)).astype(str), "model": model.astype(str)})
    devices["commissioned_at"] = END - 10 * YEAR
    hazard = np.geomspace(0.01, 0.6, 60)[model]
    lives = 10 * (random.exponential(size=len(model)) / hazard) ** (1 / random.uniform(0.25, 2, 60)[model])
    failed = lives < 10
    found = END - (10 - lives[failed] - 1e-4) * YEAR
    store(con, devices, pd.DataFrame({"device_id": devices.device_id[failed], "found_at": found}))
    set_setting(con, "distribution", distribution)
    set_setting(con, "pool_below", pool_below)
    plans = records(con, "FROM maintenance_plan JOIN plan_bounds USING (model) WHERE mtbf IS NOT NULL")
    wide = [plan["mtbf_upper"] > 10_000 * plan["mtbf_lower"] for plan in plans]
    assert 0 < sum(wide) < len(wide)
    assert [plan["maintenance_interval"] is None for plan in plans] == wide
    assert ["too uncertain" in plan["status"] for plan in plans] == wide
    assert all(plan["warning"] for plan in plans if plan["maintenance_interval"] is None)


@needs_data
@pytest.mark.slow
def test_kitcheners_cast_iron_and_its_newest_plastic(con):
    load_real(con, "kitchener")
    plans = {plan["model"]: plan for plan in records(con, "FROM maintenance_plan JOIN plan_bounds USING (model)")}
    assert "will not help" not in plans["CI"]["warning"]
    assert plans["PVCO"]["maintenance_interval"] is None
    assert plans["DI"]["status"] == "ok"
