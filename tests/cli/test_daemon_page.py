"""The web page, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from served import Bench, Daemon, eventually

HOSTILE_NAME = "<img src=x onerror=\"document.title='hacked'\">"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return eventually(lambda: self.browser.find_elements(By.CSS_SELECTOR, selector), 0.2)[0]

    # The lists are redrawn as jobs change, so these two find and use an element in one step.
    def wait_for(self, selector, text):
        script = "return document.querySelector(arguments[0])?.innerText ?? ''"
        eventually(lambda: text in self.browser.execute_script(script, selector), 0.2)

    def press(self, selector, label):
        script = """const found = [...document.querySelectorAll(arguments[0] + ' button')]
                        .find((button) => button.textContent === arguments[1]);
                    found?.click();
                    return Boolean(found);"""
        eventually(lambda: self.browser.execute_script(script, selector, label), 0.2)

    def red_pixels_in_view(self):
        return self.browser.execute_script("""
            const view = document.getElementById('view');
            const { data } = view.getContext('2d').getImageData(0, 0, view.width, view.height);
            return data.filter((red, i) => i % 4 == 0 && red > 250 && data[i + 1] < 70).length;""")


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    return Bench(metarig, tmp_path_factory.mktemp("bench"), images=2000)


@pytest.fixture(scope="module")
def daemon(metarig, bench):
    with Daemon(metarig, bench.rig, bench.folder / "state") as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "disable-gpu", "disable-background-networking", "no-proxy-server",
                 "disable-component-update", "disable-dev-shm-usage", "window-size=1400,1100",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as made:
        yield made


@pytest.fixture
def page(browser, daemon):
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(daemon.link)
    opened = Page(browser)
    opened.wait_for("#connection", "live")
    yield opened
    # Loading anything from elsewhere would break the page's policy, and be logged here.
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


def test_the_token_leaves_the_address_and_is_asked_for_when_missing(page, daemon):
    assert "token" not in page.browser.current_url
    page.wait_for("header", "simulated rig")
    page.browser.execute_script("sessionStorage.clear()")
    page.browser.refresh()
    page.wait_for("#connection", "offline")
    assert not page.find("main").is_displayed()
    page.find("#sign-in input").send_keys((daemon.state / "token").read_text())
    page.wait_for("#connection", "live")


def test_aligning_by_hand(page, daemon, bench):
    daemon.client.run("show", mask=bench.mask, pattern="letter", exposure_ms=2)
    page.wait_for("#exposure", "2 ms")
    assert page.find("#clipped").text == "0 px" and page.red_pixels_in_view() == 0
    assert float(page.find("#sharpness").text) > 0

    page.find("#expose input").clear()
    page.find("#expose input").send_keys("2000\n")
    page.wait_for("#exposure", "2000 ms")
    clipped = eventually(page.red_pixels_in_view, 0.2)
    page.press("#live", "+")
    page.wait_for("#zoom-fit", "1.5×")
    eventually(lambda: page.red_pixels_in_view() > 1.2 * clipped, 0.2)

    Select(page.find("#show [name=pattern]")).select_by_visible_text("blank")
    page.press("#show", "Show")
    page.wait_for("#devices", "blank")


def test_a_calibration_and_a_capture_are_submitted_watched_and_controlled(page, daemon, bench):
    page.press("#queue", "New job")
    page.wait_for("#job-fields", "kernels")
    Select(page.find("#job-dialog [name=kind]")).select_by_visible_text("calibrate")
    page.find("#job-dialog [name=name]").send_keys(HOSTILE_NAME)
    mask = page.find("#job-dialog [name=mask]")
    mask.clear()
    mask.send_keys("missing.h5\n")
    page.wait_for("#job-dialog .trouble", "missing.h5")
    mask.clear()
    mask.send_keys(f"{bench.mask}\n")
    page.wait_for("#jobs", HOSTILE_NAME)
    assert not page.browser.find_elements(By.CSS_SELECTOR, "#jobs img")

    calibration = daemon.client.wait(daemon.client.jobs()[0])
    page.wait_for("#crosstalk", f"{calibration.result['crosstalk'][1, 0]:.3f}")
    eventually(lambda: page.find("#psf-measured").get_property("naturalWidth"), 0.2)
    page.find("#drift circle")
    page.wait_for("#log", "(calibrate) succeeded")

    job = daemon.client.submit("capture", mask=bench.mask, calibration=calibration.out,
                               data=bench.data, set={"simulation.real_time": True})
    item = f"#job-{job.id}"
    page.wait_for(item, "of 2,000")
    for label, state in (("Pause", "paused"), ("Resume", "running"), ("Cancel", "cancelled")):
        page.press(item, label)
        page.wait_for(f"{item} .badge", state)
        assert daemon.client.job(job).state == state


def test_a_report_opens(page, daemon, bench):
    sweep = bench.folder / "sweep.toml"
    sweep.write_text("""stage = "design"
                        inputs.random_kernels = 1
                        grid.design.iterations = [3, 6]
                        plot = [{x = "design.iterations", y = "kernel_error"}]""")
    daemon.client.run("sweep", sweep=sweep, name=HOSTILE_NAME)
    page.press("#reports", "report.html")
    page.wait_for("#report-dialog", "report.html")
    page.browser.switch_to.frame(page.find("iframe"))
    assert page.find("h1").text == HOSTILE_NAME
    assert "kernel_error" in page.find("svg").text
    page.browser.switch_to.default_content()
