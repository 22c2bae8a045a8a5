"""open_rig, and the fixtures for other projects, with no PyTorch."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from served import PROJECT, Daemon, eventually

from metarig import DaemonError, StartError, open_rig
from metarig.testing import metarig_bench, metarig_rig  # noqa: F401

IMAGES = np.kron(np.random.default_rng(0).integers(256, size=(48, 3, 4, 4)),
                 np.ones((4, 4))).astype(np.uint8)


@pytest.fixture
def bench(request):
    return request.getfixturevalue("metarig_bench")


@pytest.fixture
def rig(request):
    return request.getfixturevalue("metarig_rig")


def relative_error(found, wanted):
    return np.std(found - wanted) / np.std(wanted)


def test_features_are_those_of_capture_and_take_no_longer(rig, bench, tmp_path):
    result = rig.capture(IMAGES, tmp_path / "captures.h5")
    with h5py.File(tmp_path / "captures.h5") as file:
        captured = file["features"][()]
        assert list(file["sources"]) == list(range(48)) and set(file["labels"]) == {-1}
    assert rig.capture(IMAGES, tmp_path / "captures.h5")["resumed_from"] == 48
    first = rig.features(IMAGES[:16])
    rest = [rig.features(batch / 255) for batch in np.split(IMAGES[16:], 2)]
    assert rig.bench_seconds <= 1.1 * result["bench_seconds"]
    assert rig.matched.all()
    live = np.concatenate([first, *rest])
    noise = relative_error(rig.features(IMAGES), live)
    assert relative_error(live, captured) < 1.1 * noise < 0.2


def test_capture_takes_one_image_as_one_and_passes_on_the_programs_warnings(rig, tmp_path):
    assert rig.capture(IMAGES[0], tmp_path / "one.h5")["samples"] == 1
    with pytest.warns(UserWarning, match="nearly black"):
        rig.capture(IMAGES[:2] // 64, tmp_path / "dark.h5")


def test_each_call_has_fresh_noise_and_leaves_the_display_blank(rig):
    once, again = rig.features(IMAGES[0]), rig.features(IMAGES[0])
    assert once.shape == (4, 16, 16) and 0 < relative_error(once, again) < 0.2
    assert rig.client.status()["devices"]["display"]["blank"]
    grey = IMAGES[:2, :1]
    assert relative_error(rig.features(grey), rig.features(grey.repeat(3, 1))) < 0.2


@pytest.mark.parametrize("images, cause", [
    (IMAGES / 255 - 0.5, "from 0 to 1"), (IMAGES * np.nan, "nan"), (IMAGES[:0], "empty"),
    (IMAGES.transpose(0, 2, 3, 1), "not N×3×"), (IMAGES[..., :9], "not N×3×16×16")])
def test_unfit_images_are_refused_and_the_rig_goes_on(rig, images, cause):
    with pytest.raises((ValueError, DaemonError), match=cause):
        rig.features(images)
    assert np.isfinite(rig.features(IMAGES[:1])).all()


@pytest.mark.parametrize("fault, cause", [
    ("display_freezes", "frozen"), ("display_blanks", "no light")])
def test_a_display_that_fails_is_noticed(bench, fault, cause):
    flaw = {f"simulation.faults.{fault}.at_frame": 25}
    with open_rig(bench.rig, set=flaw, **bench.files) as faulty:
        faulty.features(IMAGES[:4])
        with pytest.raises(DaemonError, match=cause):
            faulty.features(IMAGES)


def test_the_calibration_of_another_bench_is_not_trusted(bench):
    with open_rig(bench.rig, set={"simulation.seed": 5}, **bench.files) as other:
        with pytest.raises(DaemonError, match="has expired"):
            other.features(IMAGES[:1])


def test_a_picture_is_shown_where_it_is_put(rig):
    def centre_of_light(**corner):
        rig.show(np.ones((8, 8)), **corner)
        frame = rig.grab(exposure_ms=16.67).astype(float)
        light = np.maximum(frame - np.median(frame) - 50, 0)
        return np.array([np.average(axis, weights=light) for axis in np.indices(light.shape)])

    moved = centre_of_light(top=96 - 4, left=128 - 4 + 10) - centre_of_light()
    assert np.hypot(*moved) == pytest.approx(10 * 9.6 / 4.4, rel=0.1)
    with pytest.raises(DaemonError, match="overhangs"):
        rig.show(np.ones((8, 8)), left=250)


def test_design_and_calibrate_replace_no_file_unasked(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "mask.h5", "calibration.h5":
        Path(name).write_text("precious")
    with open_rig(bench.rig) as fresh:
        with pytest.raises(ValueError, match="has no mask"):
            fresh.calibrate()
        kernels = np.random.default_rng(1).normal(size=(2, 3, 3, 3))
        fresh.design(kernels, image_size=(12, 16), stride=2)
        assert fresh.calibrate()["verdict"] != "fail"
        assert fresh.features(IMAGES[:2, :, :12]).shape == (2, 2, 6, 8)
    assert (fresh.mask.name, fresh.calibration.name) == ("mask-2.h5", "calibration-2.h5")
    assert Path("mask.h5").read_text() == Path("calibration.h5").read_text() == "precious"
    with pytest.raises(ValueError, match="closed"):
        fresh.grab()


def test_a_running_daemon_is_joined_and_left_running(metarig, bench, tmp_path):
    file = tmp_path / "a rig.toml"
    file.write_text(bench.rig.read_text())
    with Daemon(metarig, file, tmp_path / "state") as daemon:
        for way in file, tmp_path / "state", daemon.client:
            job = daemon.client.submit("check", **bench.files)
            with open_rig(way, **bench.files) as joined:
                assert joined.client.address == daemon.client.address
                assert joined.features(IMAGES[:2]).shape == (2, 4, 16, 16)
            assert daemon.client.wait(job).result["holds"]


def test_one_simulated_rig_opens_twice_at_once(rig, bench):
    with open_rig(bench.rig, **bench.files) as second:
        assert np.array_equal(rig.features(IMAGES[:3]), second.features(IMAGES[:3]))


def test_a_bad_rig_file_is_named(tmp_path):
    (tmp_path / "rig.toml").write_text('backend = "simulated"\ncamera.widht_px = 3')
    with pytest.raises(StartError, match="rig.toml.*widht_px"):
        open_rig(tmp_path / "rig.toml")


def test_the_daemon_ends_with_a_program_that_is_killed(bench, tmp_path):
    program = ("import os, sys, metarig; rig = metarig.open_rig(sys.argv[1]); "
               "assert 'torch' not in sys.modules; "
               "print(rig.client.status()['state_folder'], flush=True); os.kill(os.getpid(), 9)")
    variables = {**os.environ, "PYTHONPATH": str(PROJECT / "python"), "TMPDIR": str(tmp_path)}
    state = subprocess.run([sys.executable, "-c", program, bench.rig], env=variables,
                           stdout=subprocess.PIPE, text=True).stdout.strip()
    assert Path(state, "token").exists()
    eventually(lambda: not Path(state, "address").exists())
