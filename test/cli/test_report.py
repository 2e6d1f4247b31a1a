"""The three reports, in headless Chromium."""

import json
import os
import shutil

import pytest

SCRIPT = "<script>alert(1)</script>"
QUIET = "disable-background-networking", "disable-component-update", "disable-sync", "disable-quic"


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless", "disable-gpu", "no-first-run", "window-size=1200,1600", *QUIET):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as made:
        yield made


def show(browser, page):
    """Open a page, check that it is whole and stays offline, and return its text."""
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get(page.as_uri())
    plots = browser.find_elements("css selector", ".plot")
    assert plots
    assert all(plot.find_elements("css selector", ".trace") for plot in plots)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [e["params"]["request"]["url"] for e in events if e["method"].endswith("WillBeSent")]
    assert {url for url in sent if not url.startswith("data:")} == {page.as_uri()}
    return browser.find_element("tag name", "body").text


def test_a_replays_report_keeps_names_as_text_and_zooms(browser, replay, simulate):
    from selenium.webdriver import ActionChains

    stds = {"a": 1.0, SCRIPT: 0.05}
    source, truth = simulate(seconds=20, stds=[*stds.values()], names=tuple(stds))
    sensors = {name: {"measures": ["x", "y"], "std": [std] * 2} for name, std in stds.items()}
    run = replay(source, {"sensors": sensors, "method": "discard"}, "--report", "--truth", truth)
    text = show(browser, run.folder / "report.html")
    assert "arrived out of order" in text.splitlines()[1]
    assert "Set method: replay in place of discard" in text
    legends = browser.find_elements("css selector", ".legendtext")
    assert SCRIPT in [legend.text for legend in legends]
    assert SCRIPT in [cell.text for cell in browser.find_elements("tag name", "td")]

    span = "const [a, b] = document.querySelector('.plot').layout.xaxis.range; return b - a"
    before, area = browser.execute_script(span), browser.find_element("css selector", ".nsewdrag")
    ActionChains(browser).click_and_hold(area).move_by_offset(60, 60).release().perform()
    assert browser.execute_script(span) < before / 2


def test_the_report_of_advise(browser, command, simulate, fresh):
    source, _ = simulate(seconds=20, names=("a", SCRIPT))
    command("advise", source, "--out", out := fresh(), "--jobs", 1)
    text = show(browser, out / "report.html")
    assert text.splitlines()[1].startswith("config.yaml is drafted from the recording, for ")
    assert [heading.text for heading in browser.find_elements("css selector", ".lead h3")] == [
        "What was changed",
        "What that gains",
        "Findings that remain",
        "What it could not tell, or left alone",
    ]
    assert f"std of {SCRIPT}: [" in text
    for title in ("Stamp against arrival", "Accuracy against cost", "Consistency", "What to set"):
        assert title in text


def test_the_report_of_a_study(browser, command, fresh):
    command("study", "watson", "--runs", 2, "--jobs", 1, "--out", out := fresh())
    assert "if nothing were late" in show(browser, out / "report.html")


def test_an_hour_of_data_gives_a_page_no_larger_than_ten_minutes_do(replay, simulate):
    short, long = (
        (replay(simulate(seconds)[0], None, "--report").folder / "report.html").stat().st_size
        for seconds in (600, 3600)
    )
    assert long < 1.1 * short
