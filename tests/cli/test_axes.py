"""Axes as a user meets them: on the command line, in sweeps, through a bridge and in the daemon."""

import csv
import json
import signal
import subprocess
import sys

import h5py
import pytest
from browser import chromium, opened
from served import PROJECT, Bench, Daemon, eventually
from test_bridge import PROGRAMS, write_rig

from metarig import DaemonError, JobError

AXES = """
[optics.spectra]
display = '{project}/configs/spectra/display.csv'
pce = '{project}/configs/spectra/pce.csv'
[optics.filter]
bandwidth_nm = 10
[calibration]
twin_frames = 24
[simulation]
optics.defocus_um = -600
axes.backlash_um = 30
[axes.focus]
min_um = -1000
max_um = 2000
[axes.filter]
slots = ["10 nm", "40 nm", "<open>", "open"]
"""
BRIDGED_AXIS = "[axes.focus]\ndriver = 'bridge'\nmin_um = -1000\nmax_um = 1000\n"


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    made = Bench(metarig, tmp_path_factory.mktemp("bench"), images=4)
    made.rig.write_text(f"include = ['{PROJECT}/tests/support/rigs/small-ideal.toml']\n"
                        + AXES.format(project=PROJECT))
    return made


def sweep_file(bench, folder, text):
    (folder / "sweep.toml").write_text(f"rig = '{bench.rig}'\ninputs.mask = '{bench.mask}'\n{text}")
    return folder / "sweep.toml"


@pytest.mark.parametrize("settings, cause", [
    (["axes.tilt.driver=manual"], "needs either its limits"),
    (["axes.tilt={min_deg=1, max_deg=1}"], "must be above min_deg"),
    (["axes.tilt.min_deg=1"], "max_deg: is required"),
    (["axes.focus=2001"], "position_um = 2001: must be at most 2000"),
    (["axes.filter=20 nm"], "must be one of: 10 nm, 40 nm"),
    (["axes.fcous=1"], "has no such axis; it has filter, focus"),
    (["axes.filter.slots=['a', 'a']"], "a name of its own"),
    (["axes.filter.driver=zaber"], "needs limits, not slots"),
    (["axes.focus.driver=apt"], "port: is required"),
    (["axes.focus.backlsh_um=1"], "did you mean axes.focus.backlash_um"),
])
def test_a_faulty_axis_is_refused_by_name(metarig, bench, settings, cause):
    overrides = [word for setting in settings for word in ("--set", setting)]
    assert cause in metarig.refusal("move", "--rig", bench.rig, *overrides)


def test_move_keeps_to_the_limits_and_the_slots(metarig, bench):
    move = ["move", "--rig", bench.rig]
    assert metarig.json(*move)["positions"] == {"focus_um": 0, "filter": "10 nm"}
    assert metarig.json(*move, "focus", "--by", -20.5)["positions"] == {"focus_um": -20.5}
    assert metarig.json(*move, "filter", "--to", "open")["positions"] == {"filter": "open"}
    assert "limits are -1000 µm and 2000 µm" in metarig.refusal(*move, "focus", "--by", -1001)
    assert "only one of" in metarig.refusal(*move, "focus", "--to", 1, "--home")
    assert "name of a slot" in metarig.refusal(*move, "filter", "--to", 2)
    assert metarig.json("conformance", "--rig", bench.rig, "--axis", "focus")["passed"]


def test_a_calibration_holds_only_where_it_was_made(metarig, bench, tmp_path):
    common = ["--rig", bench.rig, "--mask", bench.mask]
    found = metarig.json("focus", *common, "--out", tmp_path / "focus")
    assert abs(found["position_um"] - 600) < 15 and found["frames"] <= 60
    assert "<polyline" in (tmp_path / "focus/focus.svg").read_text()

    calibration, captures = tmp_path / "calibration.h5", tmp_path / "captures.h5"
    there = ["--set", "axes.focus=600"]
    metarig.json("calibrate", *common, *there, "--out", calibration)
    common += ["--calibration", calibration]
    capture = ["capture", *common, "--data", bench.data, "--split", "train", "--out", captures]
    assert "focus_um was 600 and is now 0" in metarig.refusal(*capture)
    assert 'filter was "10 nm" and is now "open"' in metarig.refusal(
        "check", *common, *there, "--set", "axes.filter=open")
    metarig.json(*capture, *there)
    for file in (calibration, captures):
        with h5py.File(file) as stored:
            assert json.loads(stored.attrs["positions"]) == {"focus_um": 600, "filter": "10 nm"}


def test_a_sweep_refuses_what_would_change_nothing_or_go_too_far(metarig, bench, tmp_path):
    for text, cause in (
        ("stage = 'grab'\ngrid.axes.focus = [0, 2500]", "must be at most 2000"),
        ("stage = 'grab'\ngrid.axes.zoom = [0, 1]", "has no such axis"),
        ("stage = 'grab'\ngrid.axes.focus.max_um = [5, 6]", "would have no effect"),
        ("stage = 'grab'\ngrid.axes.filter = ['10 nm', '<open>']", "hold the same filter"),
        ("stage = 'grab'\nset.axes.x = {min_mm = 0, max_mm = 1}\ngrid.axes.x = [0, 1]",
         "would have no effect"),
        ("stage = 'grab'\nbest.stay = true", "highest or lowest"),
    ):
        file = sweep_file(bench, tmp_path, text)
        assert cause in metarig.refusal("sweep", file, "--out", tmp_path / "out")


def test_a_manual_axis_asks_on_the_terminal(metarig, tmp_path):
    rig = write_rig(tmp_path)
    rig.write_text(rig.read_text() + BRIDGED_AXIS.replace("bridge", "manual"))
    done = metarig.run("move", "focus", "--by", 20, "--rig", rig, input="abc\n12,5\n\n")
    assert "That was not understood" in done.stderr
    assert "Set the axis focus to 32.5 µm, coming from below" in done.stderr
    assert done.stdout == "focus_um = 32.5\n"
    offset = metarig.run("move", "focus", "--by", 20, "--rig", rig,
                         "--set", "axes.focus.origin_um=5000", input="5010\n\n")
    assert "to 5030 µm" in offset.stderr and offset.stdout == "focus_um = 30.0\n"
    unattended = metarig.run("move", "focus", "--to", 20, "--rig", rig, input="")
    assert unattended.returncode == 1 and "no input to answer on" in unattended.stderr


def bridged_rig(folder, *arguments, program="stage_bench.py"):
    rig = write_rig(folder, *arguments, program=(sys.executable, PROGRAMS / program))
    rig.write_text(rig.read_text() + BRIDGED_AXIS)
    return rig


def test_a_bridge_program_moves_the_stage(metarig, tmp_path):
    found = metarig.json("focus", "--rig", bridged_rig(tmp_path, "waits"))
    assert abs(found["position_um"] - 130) < 5
    last = (tmp_path / "events.txt").read_text().splitlines()[-2:]
    assert last == [f"move {found['positions']['focus_um'] - back:g}" for back in (50, 0)]
    old = bridged_rig(tmp_path, program="bench.py")
    assert "serves no axis `focus`" in metarig.refusal("move", "--rig", old)


@pytest.mark.parametrize("kind", ["waits", "returns"])
def test_ctrl_c_stops_a_bridged_stage(metarig, tmp_path, kind):
    events = tmp_path / "events.txt"
    command = [metarig.path, "move", "focus", "--to", "900", "--rig",
               bridged_rig(tmp_path, "slow", kind)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        eventually(lambda: events.exists() and events.read_text())
        process.send_signal(signal.SIGINT)
    assert process.returncode == 1
    assert events.read_text() == "move 900\nstop\n"


def test_only_a_real_rigs_own_file_gives_its_limits_and_allows_refocusing(metarig, tmp_path):
    rig, sweep, experiment = bridged_rig(tmp_path), tmp_path / "sweep.toml", tmp_path / "run.toml"
    sweep.write_text("stage = 'grab'\ninputs.mask = 'mask.h5'\nset.axes.focus.max_um = 9000")
    assert "only the rig file" in metarig.refusal("sweep", sweep, "--rig", rig, "--out", tmp_path)
    experiment.write_text("data.path = 'data'\ncapture.refocus = true")
    assert "only the rig file" in metarig.refusal("run", experiment, "--rig", rig,
                                                  "--out", tmp_path / "run")
    assert "has no home()" in metarig.run("move", "focus", "--home", "--rig", rig).stderr

    rig.write_text(f"include = ['{PROJECT}/configs/rigs/sim-lab.toml']\n"
                   "backend = 'bridge'\nbridge.command = ['unstarted']")
    doctor = ["doctor", "--rig", rig, "--set"]
    assert "needs the limits" in metarig.refusal(*doctor, "axes.focus.driver=manual")
    assert "refocus = true: needs a stage" in metarig.refusal(*doctor, "capture.refocus=true")


def test_no_move_outlasts_a_cancellation_or_the_daemon(metarig, tmp_path):
    events = tmp_path / "events.txt"
    with Daemon(metarig, bridged_rig(tmp_path, "slow"), tmp_path / "state") as daemon:
        def queue_moves(target):
            jobs = [daemon.client.submit("move", axis="focus", to=to) for to in (target, 500)]
            eventually(lambda: events.exists() and f"move {target}" in events.read_text())
            return jobs

        running, waiting = queue_moves(900)
        daemon.client.cancel(running)
        eventually(lambda: daemon.client.job(waiting).state == "cancelled")
        jobs = queue_moves(800)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert [daemon.client.job(job).state for job in jobs] == ["failed", "failed"]
    assert "move 500" not in events.read_text()


def test_a_job_cannot_widen_the_limits_of_a_real_axis(metarig, tmp_path):
    with Daemon(metarig, bridged_rig(tmp_path), tmp_path / "state") as daemon:
        with pytest.raises(DaemonError, match="may not go to 1500 µm"):
            daemon.client.run("move", axis="focus", to=1500)
        with pytest.raises(JobError, match=r"cannot change \[axes\]"):
            daemon.client.run("move", axis="focus", to=1500, set={"axes.focus.max_um": 2000})
    assert not (tmp_path / "events.txt").exists()


def test_the_daemon_sweeps_stays_jogs_and_asks(metarig, bench, tmp_path):
    file = sweep_file(bench, tmp_path, """stage = "grab"
        grid.axes = {filter = ["10 nm", "open"], focus = [0, 600, 1200]}
        best = {highest = "sharpness", stay = true}
        plot = [{x = "axes.filter", y = "mean_dn_per_s"}, {x = "axes.focus", y = "sharpness"}]""")
    with Daemon(metarig, bench.rig, tmp_path / "state") as daemon:
        result = daemon.client.run("sweep", sweep=file, out=tmp_path / "out").result
        assert result["best"]["values"] == {"axes.filter": "10 nm", "axes.focus": 600}
        with open(tmp_path / "out/results.csv") as table:
            rows = list(csv.DictReader(table))
        assert float(rows[4]["mean_dn_per_s"]) > 1.5 * float(rows[1]["mean_dn_per_s"])
        assert ">open</text>" in (tmp_path / "out/plot-1.svg").read_text()
        grabbed = daemon.client.run("grab", mask=bench.mask)
        with h5py.File(grabbed.out) as frame:
            assert json.loads(frame.attrs["positions"]) == {"focus_um": 600, "filter": "10 nm"}

        with chromium() as browser, opened(browser, daemon) as page:
            page.wait_for("#axes", "600 µm")
            page.press("#axes", "−")
            page.wait_for("#axes", "580 µm")
            page.press("#axes", "<open>")
            page.wait_for("#axes .place", "<open>")
            job = daemon.client.submit("move", axis="focus", to=70,
                                       set={"axes.focus.driver": "manual"})
            page.wait_for("#question", "Set the axis focus to 70 µm")
            number = daemon.client.status()["question"]["number"]
            page.press("#question", "Done")
            assert daemon.client.wait(job).result["positions"] == {"focus_um": 70}
        with pytest.raises(DaemonError, match="is not open"):
            daemon.client._json("POST", "/live/answer", {"number": number})


def test_a_frame_from_devices_is_never_replaced(metarig, tmp_path):
    out = tmp_path / "frame.h5"
    with Daemon(metarig, write_rig(tmp_path), tmp_path / "state") as daemon:
        for _ in range(2):
            daemon.client.run("grab", out=out)
        assert not (tmp_path / "replaced").exists()
        with h5py.File(out, "r+") as frame:
            frame.attrs.modify("simulated", 0)
        daemon.client.run("grab", out=out)
    assert len(list((tmp_path / "replaced").iterdir())) == 1
