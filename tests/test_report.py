"""The report, read in a real browser."""

import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import AWKWARD, DATA, add_awkward_fleet, cli, needs_data, one

import relia_duck
from relia_duck.reporting import charts

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def opened(browser, database, tmp_path):
    """The page, once it has loaded cleanly at the width of a desktop and of a phone."""
    before = database.read_bytes()
    assert cli("report", database, tmp_path / "report.html").exit_code == 0
    assert database.read_bytes() == before
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("dialog", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    for width in (375, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert (complaints, requests) == ([], [page.url])
    assert not re.search(r"\b(None|nan)\b", page.inner_text("body"))
    return page


def sections(page):
    return page.eval_on_selector_all("section", "all => all.map(section => section.id)")


def test_the_demo(browser, demo_file, tmp_path):
    page = opened(browser, demo_file, tmp_path)
    assert sections(page) == ["action", "plan", "models", "devices", "transformers", "systems", "diagnoses"]
    assert page.locator("#model-1 figcaption").all_inner_texts() == [
        "Weibull probability plot",
        "Reliability",
        "Density",
        "Hazard",
        "Modules",
    ]
    assert "智能终端控制回路断线" in page.inner_text("#systems")

    # The fifty relays have the published shape 1.637 and scale 59,201.5 h, and eight failures to plot.
    relay = page.locator(".model", has=page.locator("h3", has_text="relay"))
    assert re.search(r"shape\s+1\.64 .*Scale\s+6\.75\syears", relay.inner_text(), re.DOTALL)
    assert 7 <= relay.locator("path.dots").get_attribute("d").count("M") <= 8  # two failed a day apart
    hazard = relay.locator("figure", has_text="Hazard")
    end_y = int(hazard.locator("path.fit").get_attribute("d").split()[-1])
    drawn = (
        float(hazard.locator(".y text").last.text_content()) * (charts.BOTTOM - end_y) / (charts.BOTTOM - charts.TOP)
    )
    assert drawn == pytest.approx(100 * 8766 * 1.63739 / 59201.5 * (1.5 * 20407 / 59201.5) ** 0.63739, rel=0.01)

    with relia_duck.connect(demo_file, read_only=True) as con:
        shown = page.locator("#devices pre").text_content()
        assert page.locator("#devices td").first.inner_text() == con.execute(shown).fetchall()[0][0]
        assert f"{one(con, 'SELECT count(*) FROM device_risk WHERE alert'):,} of" in page.inner_text("#action")


@needs_data
def test_titan(browser, path, tmp_path):
    for table in ("devices", "defects"):
        cli("load", path, table, DATA / "titan" / f"{table}.csv")
    page = opened(browser, path, tmp_path)
    assert sections(page) == ["action", "plan", "models"]
    assert page.locator("figure").count() == 10


def test_users_text_stays_text(browser, path, tmp_path):
    with relia_duck.connect(path) as con:
        add_awkward_fleet(con)
    page = opened(browser, path, tmp_path)
    assert set(page.locator("h3").all_text_contents()) == {*AWKWARD, "(no model)"}
    assert {f"Hazard: {name}" for name in AWKWARD} <= set(page.locator("svg title").all_text_contents())
    assert set(AWKWARD) <= set(page.locator("figure span").all_text_contents())
    assert AWKWARD[0] in page.inner_text("#problems")
    assert page.locator("script, img").count() == 0


def test_awkward_lives_still_plot(browser, path, tmp_path):
    with relia_duck.connect(path) as con:
        con.execute("""
            CREATE MACRO hour_at(n) AS TIMESTAMP '2020-01-01' + to_hours(n);
            UPDATE settings SET value = 0 WHERE name = 'pool_below';
            INSERT INTO devices (device_id, model, commissioned_at, observed_from)
            SELECT model || i, model, hour_at(0), CASE WHEN model = 'truncated' THEN hour_at(50) END
            FROM range(4) t(i), unnest(['truncated', 'all failed', 'at once', 'one', 'first day']) m(model);
            INSERT INTO defects (device_id, found_at)
            SELECT device_id, hour_at(CASE model WHEN 'at once' THEN 70 WHEN 'first day' THEN 0 ELSE 60 + 9 * right(device_id, 1)::INT END)
            FROM devices WHERE model <> 'one' OR device_id = 'one1';
        """)
    page = opened(browser, path, tmp_path)
    assert page.locator("path.dots").count() == 4
    assert "Age, hours" in page.locator("#models").text_content()
    assert "No estimate" in page.inner_text("#models")


def test_an_empty_database_and_a_broken_part_say_so(path, tmp_path):
    out = tmp_path / "new folder" / "report.html"
    assert cli("report", path, out).exit_code == 0
    assert "There are no records yet" in out.read_text("utf-8")
    cli(
        "sql",
        path,
        "INSERT INTO transformer_readings (device_id, water) VALUES ('T', 9); INSERT INTO health_tree VALUES ('moisture', 'body', 1)",
    )
    result = cli("report", path, out)
    assert result.exit_code == 1
    assert "is in a cycle" in result.output
    assert "is in a cycle" in out.read_text("utf-8")


def test_a_report_does_not_overwrite_a_database_or_a_source(path, tmp_path):
    before = path.read_bytes()
    (tmp_path / "log.csv").write_text("mine")
    assert "left alone" in cli("report", path, tmp_path / "log.csv").output
    assert "is a database, so it was left alone" in cli("report", path, path).output
    assert path.read_bytes() == before
