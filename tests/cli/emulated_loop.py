"""The hardware back-end on `metarig emulate`. CTest runs this through scripts/isolated."""

import contextlib
import json
import struct
import subprocess
import sys
import time
import urllib.request

import h5py
import numpy as np
import pytest
from served import Daemon, eventually

SAMPLES = 40
SIDE = 12
KERNELS = np.random.default_rng(1).normal(0, 0.3, (2, 3, 3, 3)).astype(np.float32)
IMAGES = np.random.default_rng(2).integers(0, 256, (SAMPLES, SIDE, SIDE), dtype=np.uint8)
TRUE_CROSSTALK = [[1.0, 0.11, 0.06], [0.24, 0.85, 0.19], [0.02, 0.28, 0.7]]

# A fast panel and a short read-out keep the test quick, and long deadlines keep it sound.
RIG = """
include = ["{project}/configs/rigs/emulated.toml", "{project}/tests/support/rigs/small.toml"]

[display]
refresh_hz = 240
timeout_s = 60
board = {{port = "board", gamma_table = 1, read_adc = true, timeout_ms = 60000}}

[camera]
timeout_s = 20

[simulation]
brightness_e_per_s = 5e6
crosstalk = {crosstalk}
sensor.readout_ms = 2
"""


def wait_for(condition, process):
    deadline = time.monotonic() + 400
    while not (found := condition()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)
    return found


class Lab:
    def __init__(self, metarig, folder):
        self.metarig = metarig
        self.folder = folder
        self.rig = folder / "rig.toml"
        self.mask = folder / "mask.h5"
        self.calibration = folder / "calibration.h5"
        self.rig.write_text(RIG.format(project=metarig.project, crosstalk=TRUE_CROSSTALK))
        np.save(folder / "kernels.npy", KERNELS)
        metarig.json(
            "design", "--rig", self.rig, "--kernels", folder / "kernels.npy", "--out", self.mask
        )
        self.data = folder / "data"
        self.data.mkdir()
        header = struct.pack(">4I", 0x803, *IMAGES.shape)
        (self.data / "t10k-images-idx3-ubyte").write_bytes(header + IMAGES.tobytes())
        labels = struct.pack(">2I", 0x801, SAMPLES) + bytes(range(SAMPLES))
        (self.data / "t10k-labels-idx1-ubyte").write_bytes(labels)

    @contextlib.contextmanager
    def running(self, command, *arguments):
        """Yields the process, and a dictionary that gets its result when it is stopped."""
        words = [self.metarig.path, command, "--rig", self.rig, "--json", *arguments]
        result = {}
        with open(self.folder / f"{command}.log", "w") as log:
            with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=log) as process:
                try:
                    yield process, result
                finally:
                    process.terminate()
                    print((self.folder / f"{command}.log").read_text())
                result.update(json.load(process.stdout))

    @contextlib.contextmanager
    def bench(self, *settings, table="emulation"):
        overrides = [word for setting in settings for word in ("--set", f"{table}.{setting}")]
        with self.running("emulate", "--mask", self.mask, *overrides) as (process, counts):
            wait_for(lambda: "is ready" in (self.folder / "emulate.log").read_text(), process)
            yield counts

    def daemon_job(self, **request):
        """The result of one job in a daemon of its own."""
        state = self.folder / "state"
        with self.running("serve", "--state", state, "--listen", "127.0.0.1:0") as (process, _):
            wait_for((state / "address").exists, process)
            jobs = f"http://{(state / 'address').read_text().strip()}/api/v1/jobs"
            headers = {
                "Authorization": f"Bearer {(state / 'token').read_text().strip()}",
                "Content-Type": "application/json",
            }
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def ask(url, body=None):
                message = urllib.request.Request(url, body, headers)
                return json.load(direct.open(message, timeout=60))

            job = f"{jobs}/{ask(jobs, json.dumps(request, default=str).encode())['id']}"
            wait_for(lambda: ask(job)["state"] not in ("queued", "running"), process)
            ended = ask(job)
            assert ended["state"] == "succeeded", ended["message"]
            return ended["result"]


@pytest.fixture(scope="module")
def lab(metarig, tmp_path_factory):
    with open("/proc/net/route") as routes:
        assert len(routes.readlines()) <= 1, "run this through scripts/isolated"
    return Lab(metarig, tmp_path_factory.mktemp("lab"))


@pytest.fixture(scope="module")
def calibrated(lab):
    with lab.bench():
        return lab.daemon_job(kind="calibrate", mask=lab.mask, out=lab.calibration)


def digital_features():
    padded = np.pad(IMAGES / 255, ((0, 0), (1, 1), (1, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    return np.einsum("nyxij,kcij->nkyx", windows, KERNELS).reshape(SAMPLES, -1)


def test_the_daemon_finds_the_true_crosstalk(calibrated):
    assert calibrated["simulated"]
    error = np.abs(np.array(calibrated["crosstalk"]) - TRUE_CROSSTALK).max()
    print(f"largest cross-talk error {error:.4f}, from {calibrated['frames']} frames")
    assert error < 0.02


def test_no_sample_suffers_from_lost_packets_or_unplugging(lab, calibrated):
    out = lab.folder / "captures.h5"
    faults = ["packet_loss_percent=0.5", "packet_resend=false"]
    with lab.bench(*faults, "unplug_at_frame=35", "unplugged_for_s=1") as counts:
        result = lab.daemon_job(
            kind="capture",
            mask=lab.mask,
            calibration=lab.calibration,
            data=lab.data,
            split="test",
            tint=False,
            out=out,
        )
    assert counts["lost_packets"] > 0 and counts["unpluggings"] == 1 and counts["board_bytes"] > 0
    assert result["retakes"] > 1 and result["reconnections"] >= 1

    with h5py.File(out) as captures:
        assert list(captures["indices"]) == list(captures["labels"]) == list(range(SAMPLES))
        features = captures["features"][:].reshape(SAMPLES, -1)
        # The camera was away for a second, between two of the samples.
        assert np.diff(captures["time"]).max() > 1
    digital = digital_features()
    spread = (digital - digital.mean(axis=0)).std()
    errors = np.sqrt(((features - digital) ** 2).mean(axis=1)) / spread
    print(f"feature error: median {np.median(errors):.3f}, largest {errors.max():.3f}; {result}")
    # Another image's features would be 1.4 away, and a partial frame would stand out.
    assert errors.max() < min(0.5, 1.5 * np.median(errors))


def test_the_live_view_comes_back_after_unplugging(metarig, lab):
    with lab.bench("unplug_at_frame=20", "unplugged_for_s=1") as counts:
        with Daemon(metarig, lab.rig, lab.folder / "live") as daemon:
            client = daemon.client
            before = client.run("show", pattern="flat", exposure_ms=12.5).result
            frames = (data for _, data in client.events("frame"))
            eventually(lambda: next(frames) and client.status()["devices"]["reconnections"])
            lost_at = client.status()["devices"]["frames"]
            after = next(frame for frame in frames if frame["number"] > lost_at + 2)
            assert client.status()["devices"]["state"] == "open"
    assert counts["unpluggings"] == 1
    assert after["exposure_ms"] == before["exposure_ms"] == pytest.approx(12.5, rel=0.01)
    assert after["peak_dn"] == pytest.approx(before["peak_dn"], rel=0.1)
    assert after["peak_dn"] > 3 * after["median_dn"]


def test_doctor_and_conformance_pass_a_sound_bench(metarig, lab):
    with lab.bench('camera="point-grey"'):
        diagnosis = metarig.json("doctor", "--rig", lab.rig)
        conformance = metarig.json("conformance", "--rig", lab.rig)
    assert diagnosis["usable"] and "emulated point-grey" in diagnosis["cameras"][0]
    assert any("A/D pin reads 679" in line for line in diagnosis["working"])
    assert conformance["passed"] and len(conformance["checks"]) == 12


@pytest.mark.parametrize(
    "family, name",
    [
        ("basler-gige", "Basler_acA1600_20gm"),
        ("basler-gige", "Basler-scA1300-32gm"),
        ("point-grey", "FLIR_BFLY_PGE_13H2M"),
        ("point-grey", "PGR_Flea3_GE_28S4C"),
        ("allied-vision", "AVT_Manta_1_44"),
        ("allied-vision", "AVT_Manta_G146B"),
        ("imaging-source", "TIS_dmk_33GX174"),
    ],
)
def test_each_makers_file_passes_doctor_and_conformance(metarig, lab, shared_data, family, name):
    file = shared_data / "genicam" / f"{name}.xml"
    report = lab.folder / "report.json"
    with lab.bench(f'camera="{family}"', f'genicam_file="{file}"'):
        assert metarig.json("doctor", "--rig", lab.rig, "--report", report)["usable"]
        checks = metarig.json("conformance", "--rig", lab.rig)["checks"]
    assert all(check["passed"] and not check["skipped"] for check in checks)
    (camera,) = json.loads(report.read_text())["cameras"]
    assert camera["features"]["ExposureAuto"]["value"] == "Continuous"
    assert camera["genicam_xml"].strip() in file.read_text(errors="replace")


def test_a_refused_setting_is_bad_input_and_not_blamed_on_the_cable(metarig, lab):
    words = ["--rig", lab.rig, "--set", 'camera.features=["Sharpness=0"]']
    with lab.bench('camera="point-grey"'):
        assert "Sharpness = 0 (it is read-only)" in metarig.refusal("conformance", *words)
        problems = json.loads(metarig.run("doctor", *words, "--json").stdout)["problems"]
    (problem,) = (each for each in problems if each["blocking"])
    assert problem["topic"] == "camera_settings" and "cable" not in problem["fix"]


@pytest.mark.parametrize("factor", [0.001, 1000])
def test_milliseconds_taken_for_microseconds_stop_a_calibration(metarig, lab, factor):
    out = lab.folder / "never.h5"
    with lab.bench(f"exposure_factor={factor}", table="simulation.faults"):
        done = metarig.run("calibrate", "--rig", lab.rig, "--mask", lab.mask, "--out", out)
    assert done.returncode == 1 and "milliseconds for microseconds" in done.stderr
    assert not out.exists()


def test_doctor_names_every_missing_device(metarig, lab):
    done = metarig.run("doctor", "--rig", lab.rig, "--json")
    assert done.returncode == 1
    blocking = {each["topic"] for each in json.loads(done.stdout)["problems"] if each["blocking"]}
    assert blocking == {"board", "video", "camera"}


def test_the_emulator_refuses_what_it_cannot_play(metarig, lab):
    def refusal(setting):
        return metarig.refusal("emulate", "--rig", lab.rig, "--set", setting)

    assert "did you mean emulation.packet_loss_percent" in refusal("emulation.packet_los_percent=1")
    assert "on loopback" in refusal('camera.address=""')
    assert "rig.toml: holds no whole GenICam" in refusal(f'emulation.genicam_file="{lab.rig}"')
    assert "has no Zoom" in refusal('emulation.features=["Zoom=2"]')
    simulated = metarig.project / "configs/rigs/sim-ideal.toml"
    assert "emulated.toml" in metarig.refusal("emulate", "--rig", simulated)


@pytest.mark.parametrize("device, served, own_keys", [
    ("display", "show=len", 'camera.transport = "gige"\ncamera.address = "127.0.0.1"'),
    ("camera", "expose=lambda seconds: numpy.full((320, 400), 7, 'u2')",
     'display.x11_display = ":97"\ndisplay.renderer = "software"\ndisplay.timeout_s = 60'),
])
def test_one_device_bridged_and_the_other_on_our_driver(lab, device, served, own_keys):
    program = f"import numpy; from metarig import bridge; bridge.serve({served})"
    rig = lab.folder / "half.toml"
    rig.write_text(
        f'include = ["{lab.metarig.project}/tests/support/rigs/small.toml"]\nbackend = "bridge"\n'
        f'bridge.command = ["{sys.executable}", "-c", "{program}"]\n'
        f'bridge.devices = ["{device}"]\ndisplay.refresh_hz = 240\n{own_keys}\n')
    with lab.bench() as counts:
        found = lab.metarig.json("doctor", "--rig", rig)
    assert "a 400×320 frame" in found["working"][-1]
    assert (found["cameras"] == ["bridge"]) == (device == "camera") == (counts["frames"] == 0)
    assert found["displays"][0].startswith("python") == (device == "display")


AXES = """
include = ["{project}/tests/support/rigs/small-ideal.toml"]
backend = "hardware"
display = {{x11_display = ":97", renderer = "software", refresh_hz = 240, timeout_s = 60}}
camera = {{transport = "gige", address = "127.0.0.1", packet_size_bytes = 8000, timeout_s = 20}}
emulation.camera = "basler-gige"
calibration.twin_frames = 24
optics.filter.bandwidth_nm = 10

[optics.spectra]
display = "{project}/configs/spectra/display.csv"
pce = "{project}/configs/spectra/pce.csv"

[simulation]
preset = "paper"
brightness_e_per_s = 5e6
sensor.readout_ms = 2
optics.defocus_um = 500
axes = {{backlash_um = 30, speed_um_per_s = 20000, slot_time_s = 0.05}}

[axes.focus]
driver = "zaber"
port = "stage"
travel_per_turn_um = 609.6
origin_um = 5000
min_um = -1000
max_um = 1000

[axes.filter]
driver = "fw102c"
port = "wheel"
slots = ["10 nm", "20 nm", "open"]
"""
FILTER_SWEEP = """
stage = "grab"
inputs = {mask = "mask.h5", picture = "white"}
grid.axes.filter = ["open", "20 nm", "10 nm"]
best = {highest = "mean_dn_per_s", stay = true}
"""


def test_focus_calibration_and_a_filter_sweep_survive_an_unplugged_stage(metarig, tmp_path):
    lab = Lab(metarig, tmp_path)
    lab.rig.write_text(AXES.format(project=metarig.project))
    (tmp_path / "sweep.toml").write_text(FILTER_SWEEP)
    rig = ["--rig", lab.rig]
    with lab.bench("axes.focus.unplug_at_move=4", "axes.filter.unplug_at_move=2") as counts:
        found = metarig.json("focus", *rig, "--mask", lab.mask)
        calibrated = metarig.json("calibrate", *rig, "--mask", lab.mask, "--out", lab.calibration)
        swept = metarig.json("sweep", tmp_path / "sweep.toml", *rig, "--out", tmp_path / "sweep")
        refusal = metarig.refusal("check", *rig, "--mask", lab.mask,
                                  "--calibration", lab.calibration)
    print(f"focus at {found['position_um']:.1f} µm, from {found['frames']} frames")
    # This bench is f/16, where 25 µm blurs a point by a sixth of a display pixel.
    assert abs(found["position_um"] + 500) < 25
    assert calibrated["verdict"] != "fail" and calibrated["positions"] == found["positions"]
    assert (swept["finished"], swept["failed"]) == (3, 0)
    assert swept["best"]["values"] == {"axes.filter": "open"}
    assert 'filter was "10 nm" and is now "open"' in refusal

    stage, wheel = counts["axes"]["focus"], counts["axes"]["filter"]
    assert (stage["unpluggings"], wheel["unpluggings"], stage["homings"]) == (1, 1, 0)
    assert all(abs(target) < 1000.1 for target in stage["targets"])
    assert stage["targets"][3] != stage["targets"][4]
    assert wheel["targets"] == [3, 2, 1, 3]
