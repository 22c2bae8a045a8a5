"""The bridge back-end, on programs of the tests' own."""

import contextlib
import hashlib
import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from served import PROJECT, Daemon, eventually

from metarig import DaemonError, JobError

PROGRAMS = Path(__file__).parent / "bridge_programs"
RIG = """
backend = "bridge"
[bridge]
command = {command}
timeout_s = 60
[display]
width_px = 256
height_px = 192
pitch_um = 10
[camera]
width_px = 256
height_px = 192
pitch_um = 10
[layout]
image_height_px = 12
image_width_px = 12
upscale = 1
[design]
method = "sampled"
iterations = 200
[simulation]
anything = "is passed over"
"""


def write_rig(folder, *arguments, program=(sys.executable, PROGRAMS / "bench.py")):
    command = json.dumps([*map(str, program), *arguments])
    (folder / "rig.toml").write_text(RIG.format(command=command))
    return folder / "rig.toml"


def events(folder):
    file = folder / "events.txt"
    return file.read_text().split() if file.exists() else []


def complaint(metarig, rig, *options):
    done = metarig.run("doctor", "--rig", rig, "--json", *options)
    assert done.returncode == 1, done.stderr
    return json.loads(done.stdout)["problems"][0]["cause"]


def test_it_conforms_in_spite_of_stray_prints(metarig, tmp_path):
    rig = write_rig(tmp_path, "fault=print('@metarig done'); os.write(1, b'noise')")
    done = metarig.run("conformance", "--rig", rig, "--json")
    assert done.returncode == 0, done.stdout
    assert json.loads(done.stdout)["simulated"]
    assert "bench.py: a stray print, with no line end: and one from C" in done.stderr
    assert events(tmp_path).count("start") == 1 and events(tmp_path)[-2:] == ["blank", "end"]


@pytest.mark.parametrize("fault, message", [
    ("raise OSError('no such {camera}')", "OSError: no such {camera} (bench.py, line "),
    ("frame = frame.T", "it has 256 rows of 192 pixels, but camera.height_px"),
    ("frame = frame / 2", "must return uint16, not float64"),
    ("frame = None", "a NumPy array, not NoneType"),
    ("frame = frame, 'long'", "its exposure in seconds, not 'long'"),
    ("frame = np.dstack([frame] * 3)", "not the shape (192, 256, 3)"),
    ("sys.exit('the fuse blew')", "exited with status 1. Its last lines were:\n  the fuse blew"),
    ("os.kill(os.getpid(), 9)", "ended by a signal (Killed)"),
])
def test_a_fault_is_told_in_the_program_s_words(metarig, tmp_path, fault, message):
    cause = complaint(metarig, write_rig(tmp_path, f"fault={fault}"))
    assert cause.startswith("bench.py could not take a frame") and message in cause


def test_a_hang_is_told_with_its_place(metarig, tmp_path):
    rig = write_rig(tmp_path, "fault=print('waiting for the trigger'); time.sleep(600)")
    cause = complaint(metarig, rig, "--set", "bridge.timeout_s=3")
    assert "bridge.timeout_s" in cause and "waiting for the trigger" in cause
    assert "in expose" in cause


def exposure_failure(metarig, rig, *options):
    done = metarig.run("conformance", "--rig", rig, "--json", *options)
    checks = json.loads(done.stdout)["checks"]
    return next(check for check in checks if "exposure back" in check["name"]).get("failure", "")


@pytest.mark.parametrize("fault, message", [
    ("", "an exposure of 10 s gives 1.00 times the signal of 5 s"),
    ("frame = frame, seconds", "made 1000 ms. If that is the camera's limit, set "
                               "camera.max_exposure_s = 1"),
])
def test_a_camera_that_stops_at_a_second_conforms_only_if_that_is_stated(metarig, tmp_path, fault,
                                                                         message):
    rig = write_rig(tmp_path, "limit=1", f"fault={fault}")
    assert message in exposure_failure(metarig, rig)
    assert metarig.run("conformance", "--rig", rig, "--set", "camera.max_exposure_s=1"
                       ).returncode == 0


def test_a_process_started_before_serving_cannot_disturb_it(metarig, tmp_path):
    helper = "subprocess.Popen('cat & while echo chatter; do sleep 0.001; done', shell=True)"
    rig = write_rig(tmp_path, f"before={helper}; subprocess.Popen('cat')")
    done = metarig.run("conformance", "--rig", rig)
    assert done.returncode == 0, done.stdout
    assert "chatter" in done.stderr and events(tmp_path).count("start") == 1


def test_text_within_a_frame_on_a_shared_output_is_noticed(metarig, tmp_path):
    script = (PROGRAMS / "bench.sh").read_text().replace('256"', '256 sealed"; echo chatter')
    (tmp_path / "bench.sh").write_text(script.replace("  fi", "  echo sealed; fi"))
    assert "printed into the frame" in complaint(
        metarig, write_rig(tmp_path, program=["sh", "bench.sh"]))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGHUP, signal.SIGINT])
def test_a_hung_program_does_not_outlive_metarig(metarig, tmp_path, ending):
    hang = ("import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN); note(str(os.getpid()));"
            "time.sleep(300)")
    command = [metarig.path, "doctor", "--rig", write_rig(tmp_path, f"fault={hang}")]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        eventually(lambda: any(event.isdigit() for event in events(tmp_path)))
        program = int(events(tmp_path)[-1])
        assert is_running(program)
        # A first Ctrl-C may only ask for a stop.
        eventually(lambda: process.send_signal(ending) or process.poll() is not None)
    eventually(lambda: not is_running(program))


@pytest.mark.parametrize("program, message", [
    (["no-such-program; true"], 'cannot start "no-such-program; true"'),
    ([sys.executable, "-c", "import no_such_sdk"], "No module named 'no_such_sdk'"),
    ([sys.executable, "-c", "from metarig import bridge; bridge.serve(show=print)"],
     'set bridge.devices = ["display"]'),
    (["sh", PROGRAMS / "bench.sh", "2"], "speaks version 2"),
])
def test_a_program_that_cannot_serve(metarig, tmp_path, program, message):
    assert message in complaint(metarig, write_rig(tmp_path, program=program))


def test_any_language_can_speak_the_protocol(metarig, tmp_path):
    rig = write_rig(tmp_path, program=["sh", PROGRAMS / "bench.sh"])
    result = metarig.json("doctor", "--rig", rig, "--set", "camera.region_px=[8, 4, 100, 50]")
    assert result["working"] == ["the program started",
                                 "a 100×50 frame of the blank screen: 257 to 257 DN"]


@pytest.mark.parametrize("setting, message", [
    ("bridge.command='python3 bench.py'", "must be a list"),
    ("bridge.command=[]", "must list a program"),
    ("bridge.devices=['laser']", "or both"),
    ("camera.gain_db=6", "set the gain in its program"),
    ("backend=simulated", "has no meaning unless"),
    ("bridge.devices=['display']", "camera.transport"),
])
def test_bad_settings(metarig, tmp_path, setting, message):
    assert message in metarig.refusal("conformance", "--rig", write_rig(tmp_path), "--set", setting)


@contextlib.contextmanager
def listening(folder, *arguments, port=0):
    """The test bench as a user starts it by hand, and its port on loopback."""
    log = folder / "program.log"
    with open(log, "w") as output, subprocess.Popen(
            [sys.executable, PROGRAMS / "bench.py", f"port={port}", *arguments], cwd=folder,
            stdout=output, stderr=output,
            env=os.environ | {"PYTHONPATH": str(PROJECT / "python")}) as program:
        try:
            eventually(lambda: "Ctrl-C" in log.read_text())
            yield program, int(re.search(r"on 127.0.0.1, port (\d+)", log.read_text())[1])
        finally:
            program.terminate()


def write_remote_rig(folder, port):
    link = f'address = "127.0.0.1:{port}"\ntoken_file = "bridge.token"'
    (folder / "rig.toml").write_text(RIG.replace("command = {command}", link))
    return folder / "rig.toml"


def test_a_program_on_a_port_serves_one_command_after_another(metarig, tmp_path):
    with listening(tmp_path) as (program, port):
        rig = write_remote_rig(tmp_path, port)
        token = (tmp_path / "bridge.token").read_text()
        with socket.create_connection(("127.0.0.1", port)):  # a caller that never speaks
            assert metarig.json("conformance", "--rig", rig)["simulated"]

        (tmp_path / "bridge.token").write_text(token, "utf-16", newline="\r\n")
        metarig.json("doctor", "--rig", rig)
        served = events(tmp_path)
        (tmp_path / "bridge.token").write_text("the token of another bench")
        assert "refuses the token" in complaint(metarig, rig)
        assert events(tmp_path) == served
    assert events(tmp_path).count("start") == 1 and events(tmp_path)[-1] == "end"
    assert f"nothing answers at 127.0.0.1:{port}" in complaint(metarig, rig)


def test_a_link_gives_way_to_its_own_metarig_but_not_to_another(metarig, tmp_path):
    def connect(session):
        link = socket.create_connection(("127.0.0.1", port), 60).makefile("rwb", 0)
        challenge = link.readline().split()[-1]
        proof = hashlib.sha256(challenge + b" " + (tmp_path / "bridge.token").read_bytes().strip())
        link.write(f"token {proof.hexdigest()} {session}\n".encode())
        assert link.readline() == b"@metarig ready 1 show expose simulated\n"
        return link

    with listening(tmp_path) as (_, port), connect("first") as stale:
        stale.write(b"show 192 256 0 0 1 1\n\xff\xff\xff")
        assert stale.readline() == b"@metarig done\n"
        assert "another metarig is using it" in complaint(metarig, write_remote_rig(tmp_path, port))
        with connect("first"):
            assert stale.readline() == b""
            assert events(tmp_path) == ["start", "lit", "blank"]


@pytest.mark.parametrize("setting, message", [
    ("bridge.address=localhost", "a host and a port"),
    ("bridge.address='localhost:70000'", "a host and a port"),
    ("bridge.command=['true']", "not both"),
    ("bridge.token_file=absent.token", "absent.token"),
])
def test_bad_settings_of_a_link(metarig, tmp_path, setting, message):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        rig = write_remote_rig(tmp_path, unused.getsockname()[1])
        assert message in metarig.refusal("conformance", "--rig", rig, "--set", setting)


@pytest.fixture(scope="module")
def calibrated(metarig, tmp_path_factory):
    """The arguments of a capture, and the features that it should give."""
    folder = tmp_path_factory.mktemp("calibrated")
    random = np.random.default_rng(0)
    kernels = random.normal(size=(2, 3, 3, 3))
    images = random.integers(256, size=(12, 12, 12), dtype=np.uint8)
    np.save(folder / "kernels.npy", kernels)
    for name, array in (("labels-idx1", images[:, 0, 0] % 3), ("images-idx3", images)):
        header = struct.pack(f">{1 + array.ndim}I", 0x800 + array.ndim, *array.shape)
        (folder / f"t10k-{name}-ubyte").write_bytes(header + array.tobytes())
    mask, calibration = folder / "mask.h5", folder / "calibration.h5"
    rig = write_rig(folder, f"mask={mask}")
    metarig.json("design", "--rig", rig, "--kernels", folder / "kernels.npy", "--out", mask)
    result = metarig.json("calibrate", "--rig", rig, "--mask", mask, "--out", calibration)
    assert result["simulated"]
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(images / 255, ((0, 0), (1, 1), (1, 1))), (3, 3), (1, 2))
    return mask, ["capture", "--mask", mask, "--calibration", calibration, "--data", folder,
                  "--split", "test", "--no-tint"], np.einsum("nyxij,kcij->nkyx", windows, kernels)


@pytest.mark.parametrize("fault", ["raise OSError('cable')", "os._exit(3)"])
def test_a_capture_outlasts_a_restart(metarig, tmp_path, calibrated, fault):
    mask, capture, expected = calibrated
    rig = write_rig(tmp_path, f"mask={mask}", f"fault={fault}", "at=20")
    result = metarig.json(*capture, "--rig", rig, "--out", tmp_path / "captures.h5")
    assert result["reconnections"] == 1 and events(tmp_path).count("start") == 2
    with h5py.File(tmp_path / "captures.h5") as stored:
        assert stored.attrs["simulated"]
        for features, ideal in zip(stored["features"], expected, strict=True):
            assert np.corrcoef(features.ravel(), ideal.ravel())[0, 1] > 0.98


def test_a_capture_waits_for_a_link_that_has_dropped(metarig, tmp_path, calibrated):
    mask, capture, expected = calibrated
    arguments = [f"mask={mask}", "fault=os._exit(3)", "at=20"]
    with listening(tmp_path, *arguments) as (program, port):
        command = [metarig.path, *capture, "--rig", write_remote_rig(tmp_path, port), "--json",
                   "--out", tmp_path / "captures.h5"]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert program.wait(120) == 3
    with process, listening(tmp_path, *arguments, port=port):
        assert json.loads(process.communicate(timeout=120)[0])["reconnections"] == 1
    with h5py.File(tmp_path / "captures.h5") as stored:
        for features, ideal in zip(stored["features"], expected, strict=True):
            assert np.corrcoef(features.ravel(), ideal.ravel())[0, 1] > 0.98


def test_restarts_that_do_not_help_come_to_an_end(metarig, tmp_path, calibrated):
    rig = write_rig(tmp_path, "fault=raise OSError('no camera')")
    done = metarig.run(*calibrated[1], "--rig", rig, "--out", tmp_path / "captures.h5")
    assert done.returncode == 1 and "3 times in a row" in done.stderr
    assert "OSError: no camera" in done.stderr.splitlines()[-1]


def test_a_job_cannot_change_the_command(metarig, tmp_path):
    rig = write_rig(tmp_path)
    other = "['touch', 'ran']"
    (tmp_path / "experiment.toml").write_text(f"[data]\npath = '.'\n[bridge]\ncommand = {other}")
    (tmp_path / "sweep.toml").write_text(
        f"stage = 'calibrate'\ninputs.mask = 'mask.h5'\nset.'bridge.command' = {other}\n"
        "grid.'bridge.timeout_s' = [5]")
    np.save(tmp_path / "kernels.npy", np.ones((1, 3, 3, 3)))
    metarig.json("design", "--rig", rig, "--kernels", tmp_path / "kernels.npy",
                 "--out", tmp_path / "mask.h5", "--set", "design.iterations=2")
    with Daemon(metarig, rig, tmp_path / "state") as daemon:
        client = daemon.client
        for key in ("bridge.command", ' "bridge" . command '):
            with pytest.raises(DaemonError):
                client.submit("grab", set={key: ["touch", "ran"]})
        with pytest.raises(DaemonError, match="only the rig file"):
            client.submit("run", experiment=tmp_path / "experiment.toml")
        assert client.run("grab", set={"bridge.timeout_s": 50}).result["simulated"]
        with pytest.raises(JobError, match="this daemon holds"):
            client.run("sweep", sweep=tmp_path / "sweep.toml")
        assert client.status()["simulated"]
    assert not (tmp_path / "ran").exists() and not Path("ran").exists()


def test_a_long_exposure_can_be_cancelled(metarig, tmp_path, calibrated):
    rig = write_rig(tmp_path, "fault=time.sleep(3600)")
    command = [metarig.path, *calibrated[1], "--rig", rig, "--out", tmp_path / "captures.h5",
               "--set", "bridge.timeout_s=3600"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: "exposure" in events(tmp_path))
        process.send_signal(signal.SIGINT)
        assert "error: interrupted" in process.communicate(timeout=120)[1]
    assert events(tmp_path).count("start") == 1 and events(tmp_path)[-1] == "end"


def run_example(example, arguments, requests):
    return subprocess.run(
        [sys.executable, PROJECT / "python/examples" / example, *arguments], input=requests,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": f"{PROGRAMS / 'stand_ins'}:{PROJECT / 'python'}"})


@pytest.mark.parametrize("example, arguments, value", [
    ("pypylon_camera.py", [], 120),
    ("pymmcore_camera.py", ["camera.cfg"], 120),
    ("opencv_bench.py", ["0", "1920", "256x192"], 140),
])
def test_the_examples_on_stand_ins(example, arguments, value):
    red_pixel = b"show 192 256 5 5 1 1\n\xff\0\0" if example == "opencv_bench.py" else b""
    done = run_example(example, arguments, red_pixel + b"expose 0.02\n")
    assert done.returncode == 0, done.stderr
    pixels = done.stdout.split(b"@metarig frame 192 256 seconds=0.02 sealed\n")[1]
    assert np.frombuffer(pixels.removesuffix(b"sealed\n"), "<u2").tolist() == [value] * 192 * 256


@pytest.mark.parametrize("example, arguments, message", [
    ("pymmcore_camera.py", ["8-bit.cfg"], b"gives 8 bits, not 12"),
    ("opencv_bench.py", ["0", "1920"], b"gives 640x480 pixels, not 1600x1200"),
])
def test_the_examples_refuse_other_frames_than_were_meant(example, arguments, message):
    done = run_example(example, arguments, b"")
    assert done.returncode == 1 and message in done.stderr
