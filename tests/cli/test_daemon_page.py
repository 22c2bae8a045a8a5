"""The web page, in headless Chromium."""

import signal

import numpy as np
import pytest
from browser import chromium, opened
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from served import Bench, Daemon, eventually

from metarig.results import decode_frame

HOSTILE_NAME = "<img src=x onerror=\"document.title='hacked'\">"
SLOW = {"simulation.real_time": True}


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    return Bench(metarig, tmp_path_factory.mktemp("bench"), images=6000)


@pytest.fixture(scope="module")
def daemon(metarig, bench):
    with Daemon(metarig, bench.rig, bench.folder / "state") as running:
        yield running


@pytest.fixture(scope="module")
def calibration(daemon, bench):
    return daemon.client.run("calibrate", mask=bench.mask)


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


@pytest.fixture
def page(browser, daemon):
    with opened(browser, daemon) as made:
        yield made
    for job in daemon.client.jobs():
        if job.state in ("queued", "running", "paused"):
            daemon.client.cancel(job)


@pytest.fixture
def edit_rig(bench):
    usual = bench.rig.read_text()
    yield lambda line: bench.rig.write_text(f"{usual}{line}\n")
    bench.rig.write_text(usual)


def red_pixels_in_view(page):
    return page.browser.execute_script("""
        const view = document.getElementById('view');
        const { data } = view.getContext('2d').getImageData(0, 0, view.width, view.height);
        return data.filter((red, i) => i % 4 == 0 && red > 250 && data[i + 1] < 70).length;""")


def set_exposure(page, milliseconds):
    page.type("#expose input", f"{milliseconds}\n")
    eventually(lambda: page.text("#exposure") == f"{milliseconds} ms", 0.2)


def choose_kind(page, kind):
    Select(page.find("#job-kind")).select_by_visible_text(kind)


def test_the_token_leaves_the_address_and_is_taken_however_it_is_pasted(page, daemon):
    assert "token" not in page.browser.current_url
    page.wait_for("header", "simulated rig")
    for pasted in (daemon.link, f"“{(daemon.state / 'token').read_text().strip()}”"):
        page.browser.execute_script("sessionStorage.clear()")
        page.browser.refresh()
        page.wait_for("#connection", "offline")
        assert not page.find("main").is_displayed()
        page.type("#sign-in input", "wrong\n")
        page.wait_for("#sign-in", "does not accept that token")
        page.type("#sign-in input", f"{pasted}\n")
        page.wait_for("#connection", "connected")


def test_aligning_by_hand(page, daemon, bench):
    page.press("#mask", "Choose…")
    page.wait_for("#picker", "../")
    page.press("#picker", "Close")
    page.type("#mask input", bench.folder / "no such file")
    page.press("#mask", "Choose…")
    page.press("#picker", "mask.h5")
    page.wait_for("#view-state", "live")
    assert daemon.client.status()["view"]["mask"] == page.text("#mask input") == str(bench.mask)
    set_exposure(page, 2)
    assert page.text("#clipped") == "0 px" and red_pixels_in_view(page) == 0
    assert float(page.text("#sharpness")) > 0

    set_exposure(page, 2000)
    clipped = eventually(lambda: red_pixels_in_view(page), 0.2)
    page.press("#live", "+")
    page.wait_for("#zoom-fit", "1.5×")
    eventually(lambda: red_pixels_in_view(page) > 1.2 * clipped, 0.2)

    Select(page.find("#show [name=pattern]")).select_by_visible_text("blank")
    page.press("#show", "Show")
    page.wait_for("#devices", "blank")
    # The buttons wait for no frame of their own.
    assert all("peak_dn" not in job.result for job in daemon.client.jobs())


def test_the_value_under_a_resting_pointer_follows_each_frame(page, daemon, bench):
    def value():
        text = page.text("#pointer")
        return int(text.split()[-2]) if text.endswith("DN") else 0

    daemon.client.run("show", mask=bench.mask, pattern="flat", size_px=150, exposure_ms=1)
    page.wait_for("#exposure", "1 ms")
    ActionChains(page.browser).move_to_element(page.find("#view")).perform()
    before = eventually(value, 0.2)
    daemon.client.run("exposure", exposure_ms=4)
    eventually(lambda: value() > 1.5 * before, 0.2)


def test_the_exposure_is_kept_and_the_field_shows_the_cameras(page, daemon, edit_rig):
    page.press("#show", "Show")
    set_exposure(page, 0.5)
    edit_rig("camera.gain_db = 6")
    page.press("#show", "Show")
    page.wait_for("#devices", "6 dB")
    page.browser.refresh()
    page.wait_for("#expose input", "0.5")
    assert daemon.client.run("grab").result["exposure_ms"] == 0.5
    page.type("#expose input", "1e9\n")
    page.wait_for("#toast", "exposure")
    page.wait_for("#expose input", "0.5")


def test_a_stopped_view_says_so_and_its_frame_is_the_one_saved(page, daemon, bench, tmp_path):
    daemon.client.run("show", mask=bench.mask, pattern="flat", exposure_ms=2, hold_s=3000)
    page.wait_for("#view-state", "live")
    eventually(lambda: daemon.client.status()["view"]["held_s"] < 2998)
    before = daemon.client.status()["view"]
    page.find("#stretch").click()

    def end_of(view):
        return view["time_s"] + view["held_s"]

    eventually(lambda: end_of(daemon.client.status()["view"]) > end_of(before) + 1)

    daemon.client.run("show", pattern="flat", hold_s=0)
    page.wait_for("#view-notice", "Press Show")
    assert page.text("#view-state") == "stopped" and " s old" in page.text("#view-notice")
    last = daemon.client.frame()
    page.wait_for("#peak", f"{last.max():,} DN")
    page.browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    eventually(lambda: int(page.text("#frame-age").split()[0]) >= 2, 0.2)
    page.press("#live", "Save frame")
    (saved,) = eventually(lambda: list(tmp_path.glob("frame-*-2ms.pgm")))
    np.testing.assert_array_equal(decode_frame(saved.read_bytes()), last)


def test_a_frozen_daemon_is_plain_to_see(page, daemon):
    page.press("#show", "Show")
    page.wait_for("#view-state", "live")
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        page.wait_for("#silence", "has not answered")
        badges = [page.text(name) for name in ("#connection", "#view-state", "#device-state")]
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    assert badges == ["offline", "stopped", "unknown"]
    page.wait_for("#view-state", "live")


@pytest.mark.parametrize("fault", ["camera_unplugged", "camera_hangs"])
def test_the_view_comes_back_with_a_lost_camera(page, daemon, bench, edit_rig, fault):
    edit_rig(f"simulation.faults.{fault} = {{at_frame = 8, for_s = 3}}")
    before = daemon.client.status()["devices"]["reconnections"]
    daemon.client.run("show", mask=bench.mask, pattern="letter", exposure_ms=3, measure=False)
    page.wait_for("#log", "a device is lost")
    eventually(lambda: daemon.client.status()["devices"]["reconnections"] > before)
    frames = daemon.client.status()["devices"]["frames"]
    eventually(lambda: daemon.client.status()["devices"]["frames"] > frames + 2)
    page.wait_for("#view-state", "live")
    assert page.text("#exposure") == "3 ms" and float(page.text("#sharpness")) > 0


def test_more_tabs_than_the_browser_has_connections(page, daemon):
    first = page.browser.current_window_handle
    for _ in range(6):
        page.browser.switch_to.new_window("tab")
        page.browser.get(daemon.link)
    page.wait_for("#connection", "connected")
    set_exposure(page, 7)
    for handle in set(page.browser.window_handles) - {first}:
        page.browser.switch_to.window(handle)
        page.browser.close()
    page.browser.switch_to.window(first)


def test_a_calibration_that_does_not_fit_is_not_drawn(page, daemon, calibration, edit_rig):
    page.press("#show", "Show")
    page.wait_for("#tiles", "measured")
    edit_rig("camera.binning = 2")
    page.press("#show", "Show")
    page.wait_for("#tiles-note", "at binning 1")
    assert page.text("#tiles") == "nominal"


def test_a_failed_check_expires_the_calibration(page, daemon, bench, calibration):
    page.wait_for("#calibration", str(calibration.id))
    daemon.client.run("check", mask=bench.mask, calibration=calibration.out,
                      set={"simulation.brightness_e_per_s": 6e5})
    page.wait_for("#verdict", "expired")
    assert "brightness_change (check)" in page.text("#warnings")


def test_the_form_explains_checks_and_forgets(page, daemon, bench, calibration):
    page.press("#queue", "New job")
    page.wait_for("#job-fields", "an array of the first layer's weights")
    choose_kind(page, "calibrate")
    page.type("#job-key-name", HOSTILE_NAME + "long" * 35)
    page.type("#job-key-set", "calibration.twin_frames=40")
    page.wait_for("#job-settings-help", "a whole number from 12 to 10000. Default: 160.")
    page.type("#job-key-mask", f"{calibration.out}\n")
    page.wait_for("#job-dialog .trouble", "calibration.h5")
    page.type("#job-key-mask", bench.mask)
    count = len(daemon.client.jobs())
    ActionChains(page.browser).double_click(page.button("#job-dialog", "Submit")).perform()
    page.wait_for("#jobs", HOSTILE_NAME)
    job = daemon.client.wait(daemon.client.jobs()[0])
    assert len(daemon.client.jobs()) == count + 1
    assert not page.browser.find_elements(By.CSS_SELECTOR, "#jobs img")
    page.wait_for(f"#job-{job.id}", "set calibration.twin_frames=40")
    page.wait_for("#calibration", str(job.id))
    page.wait_for("#crosstalk", f"{job.result['crosstalk'][1, 0]:.3f}")
    eventually(lambda: page.find("#psf-measured").get_property("naturalWidth"), 0.2)
    page.find("#drift circle")
    page.wait_for("#log", f"job {job.id} (calibrate) succeeded")
    assert page.browser.execute_script(
        "const list = document.getElementById('jobs'); return list.scrollWidth <= list.clientWidth")

    page.press(f"#job-{job.id}", "Run again")
    page.wait_for("#job-key-set", "twin_frames")
    assert page.text("#job-key-out") == ""
    choose_kind(page, "capture")
    assert page.text("#job-key-set") == page.text("#job-key-name") == ""
    assert page.text("#job-key-calibration") == job.out
    assert page.find("#job-key-count").get_property("required")
    page.find("#job-key-mask").send_keys(".new")
    assert page.text("#job-key-calibration") == ""


def test_a_capture_is_watched_stopped_and_continued(page, daemon, bench, calibration):
    job = daemon.client.submit("capture", mask=bench.mask, calibration=calibration.out,
                               data=bench.data, set=SLOW)
    item = f"#job-{job.id}"
    page.wait_for(item, "of 6,000")
    eventually(lambda: (step := daemon.client.job(job).progress).total == 6000 and step.done > 3)
    page.press(item, "Cancel")
    page.wait_for("#cancel-dialog", "It has reached")
    page.press("#cancel-dialog", "Keep the job")
    page.press(item, "Pause")
    page.wait_for(item, "Stopped at")
    follower = daemon.client.submit("calibrate", mask=bench.mask, out=calibration.out)
    page.wait_for(f"#job-{follower.id}", f"job {job.id} is paused, and is still to read")
    daemon.client.cancel(follower)
    page.press(item, "Resume")
    page.wait_for(f"{item} .badge", "running")
    page.press(item, "Cancel")
    page.press("#cancel-dialog", "Cancel the job")
    page.wait_for(f"{item} .badge", "cancelled")
    page.press(item, "Continue")
    page.wait_for(f"#job-{follower.id + 1} .badge", "running")
    assert daemon.client.jobs()[0].request == job.request


@pytest.mark.parametrize("label, state", [("Cancel", "cancelled"), ("Pause", "paused")])
def test_a_double_click_acts_on_one_job(page, daemon, bench, calibration, label, state):
    files = {"mask": bench.mask, "calibration": calibration.out}
    ahead = daemon.client.submit("capture", **files, data=bench.data, set=SLOW)
    first, second = (daemon.client.submit("check", **files) for _ in range(2))
    page.wait_for(f"#job-{second.id}", f"after job {first.id}")
    page.wait_for(f"#job-{ahead.id}", "of 6,000")
    target = page.button(f"#job-{first.id}", label)
    ActionChains(page.browser).click(target).pause(0.35).click().perform()
    page.button(f"#job-{first.id}", {"Cancel": "Run again", "Pause": "Resume"}[label])
    assert [daemon.client.job(job).state for job in (first, second)] == [state, "queued"]


def test_a_report_opens_wherever_it_lies_and_however_many_jobs_follow(page, daemon, bench):
    sweep = bench.folder / "sweep.toml"
    sweep.write_text("""stage = "design"
                        inputs.random_kernels = 1
                        grid.design.iterations = [3, 6]
                        plot = [{x = "design.iterations", y = "kernel_error"}]""")
    job = daemon.client.run("sweep", sweep=sweep, name=HOSTILE_NAME, out=bench.folder / "elsewhere")
    for _ in range(100):
        last = daemon.client.submit("exposure", exposure_ms=1, measure=False)
    daemon.client.wait(last)
    page.browser.refresh()
    page.press("#reports li:first-child", "Report")
    page.wait_for("#report-dialog", f"job {job.id}")
    page.browser.switch_to.frame(page.find("iframe"))
    assert page.find("h1").text == HOSTILE_NAME
    assert "kernel_error" in page.find("svg").text
    page.browser.switch_to.default_content()
