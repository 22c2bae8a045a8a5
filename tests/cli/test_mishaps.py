"""Whatever happens in mid-run, it ends right or says why not, and no measured file is lost."""
import hashlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from served import PROJECT
from toy import write_experiment

pytestmark = pytest.mark.usefixtures("needs_libtorch")

RIG = f"""
backend = "bridge"
bridge.command = ['{sys.executable}', '{PROJECT}/tests/cli/bridge_programs/unsteady_bench.py']
bridge.timeout_s = 60
display = {{width_px = 128, height_px = 96, pitch_um = 10}}
camera = {{width_px = 128, height_px = 96, pitch_um = 10}}
layout = {{upscale = 1}}
design = {{method = "sampled", iterations = 200}}
calibration = {{twin_frames = 60}}
"""
RUN = ["run", "toy.toml", "--rig", "rig.toml", "--out", "run",
       "--set", "report={correction=false, digital_control=false}"]
CAPTURE = ["capture", "--rig", "rig.toml", "--mask", "run/mask.h5", "--data", "images",
           "--calibration", "run/calibration.h5", "--split", "test", "--out", "bare.h5"]
LINK_KEY = ["--set", "bridge.timeout_s=90"]
REAL_KEY = ["--set", "calibration.twin_frames=50"]
# With the stripes' three classes, chance is 33 %.
RIGHT_PERCENT = 90


def plan(*mishaps):
    """Each is a kind, the stage after which it strikes, and the exposure."""
    file = Path("bench.json")
    state = json.loads(file.read_text()) if file.exists() else {"shift_px": 0, "blur_px": 0}
    file.write_text(json.dumps(state | {"mishaps": mishaps}))


def attempt(metarig, *arguments):
    with subprocess.Popen([metarig.path, *arguments, "--json"], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as process:
        Path("metarig.pid").write_text(str(process.pid))
        out, errors = process.communicate(timeout=600)
    return subprocess.CompletedProcess(arguments, process.returncode, out, errors)


def measured_files(folder="."):
    """By their content, wherever they lie."""
    return {hashlib.sha256(file.read_bytes()).hexdigest()
            for file in Path(folder).rglob("[!.]*.h5") if not file.name.startswith("mask")}


def stages(report):
    return {stage["name"]: stage for stage in report["stages"]}


@pytest.fixture(scope="module")
def prepared(metarig, tmp_path_factory):
    """Folders whose run has reached its mask, and its calibration."""
    designed = tmp_path_factory.mktemp("designed")
    write_experiment(designed)
    (designed / "rig.toml").write_text(RIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(designed)
        metarig.json(*RUN, "--until-mask")
        calibrated = shutil.copytree(designed, designed.with_name("calibrated"))
        patch.chdir(calibrated)
        plan(["kill", "calibrate-devices", 1])
        assert attempt(metarig, *RUN).returncode == -signal.SIGKILL
    return designed, calibrated


@pytest.fixture
def calibrated(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared[1], tmp_path / "bench"))


def test_a_link_key_redoes_nothing_and_a_real_change_asks_first(metarig, calibrated):
    plan(["kill", "capture-train", 40])
    attempt(metarig, *RUN)
    before = measured_files()
    assert "twin_frames was 60 and is now 50" in metarig.refusal(*RUN, *REAL_KEY)
    assert "part of `capture-test`" in metarig.refusal(*RUN, "--set", "data.test_images=30")

    resumed = stages(metarig.json(*RUN, *LINK_KEY, "--set", "camera.binning=1"))
    assert resumed["calibrate-devices"]["reused"] and resumed["capture-train"]["reused"]
    assert resumed["capture-test"]["result"]["resumed_from"] > 20
    assert before < measured_files()

    before = measured_files()
    again = stages(metarig.json(*RUN, *REAL_KEY, "--remeasure"))
    assert not again["calibrate-devices"]["reused"]
    assert measured_files("run/replaced") == before


def test_bare_commands_keep_what_devices_measured(metarig, calibrated):
    metarig.json(*CAPTURE, "--count", 20)
    before = measured_files()
    assert metarig.json(*CAPTURE, "--count", 20, *LINK_KEY)["frames"] == 0
    assert "it has 20 samples and 3 are asked for" in metarig.refusal(*CAPTURE, "--count", 3)
    assert "calibration.twin_frames" in metarig.refusal(*CAPTURE, "--count", 20, *REAL_KEY)
    assert metarig.json(*CAPTURE, "--count", 3, "--remeasure")["samples"] == 3
    metarig.json("calibrate", *CAPTURE[1:5], "--out", "run/calibration.h5")
    assert len(measured_files() - before) == 2 and before < measured_files()


def test_an_unfinished_capture_is_not_continued_with_other_settings(metarig, calibrated):
    plan(["kill", "design", 30])
    assert attempt(metarig, *CAPTURE).returncode == -signal.SIGKILL
    journal = Path("bare.h5.journal").read_bytes()
    assert "twin_frames was 60 and is now 50" in metarig.refusal(*CAPTURE, *REAL_KEY)
    assert metarig.json(*CAPTURE, *REAL_KEY, "--remeasure")["resumed_from"] == 0
    assert [file.read_bytes() for file in Path("replaced").iterdir()] == [journal]


def test_a_sweep_keeps_its_measurements_out_of_its_cache(metarig, calibrated):
    Path("sweep.toml").write_text(
        "stage = 'check'\nrig = 'rig.toml'\ninputs.mask = 'run/mask.h5'\nrepeat.count = 2")
    sweep = ["sweep", "sweep.toml", "--out", "sweep"]
    metarig.json(*sweep)
    table = Path("sweep/results.csv").read_text()
    assert len(measured_files("sweep")) == 1 and not measured_files("sweep/cache")
    assert "calibration.twin_frames" in metarig.refusal(*sweep, *REAL_KEY)
    metarig.json(*sweep, *LINK_KEY)
    assert Path("sweep/results.csv").read_text() == table


def test_a_knock_recalibrates_once_and_a_slipped_focus_is_tuned_for(metarig, calibrated):
    plan(["knock", "calibrate-devices", 25], ["defocus", "capture-train", 30])
    report = metarig.json(*RUN)
    knock, slip = report["recalibrations"]
    assert (knock["stage"], slip["stage"]) == ("capture-train", "capture-test")
    assert knock["change_percent"] < 15 < slip["change_percent"] and "set_aside" not in knock
    assert report["calibration"] == slip["file"]
    assert report["train_captures"] == "captures-train-again.h5"
    with h5py.File(f"run/{slip['set_aside']}") as early, h5py.File("run/captures-test.h5") as test:
        assert len(early["features"]) == slip["sample"] > 15
        assert set(test["calibration"]) == {1}
    assert report["top1_percent"]["rig_finetuned"] > RIGHT_PERCENT
    assert "calibrated again during the test images" in Path("run/report.html").read_text()

    bare = metarig.run("finetune", "toy.toml", "--rig", "rig.toml", "--model", "run/model.pt",
                       "--mask", "run/mask.h5", "--calibration", "run/calibration.h5",
                       "--captures", "run/captures-train-again.h5", "--out", "bare.pt")
    assert bare.returncode == 0 and f"give --calibration run/{slip['file']}" in bare.stderr


def test_a_recalibration_keeps_the_scale_and_survives_a_kill(metarig, calibrated):
    plan(["defocus", "design", 30], ["kill", "recalibration", 2])
    assert attempt(metarig, *CAPTURE).returncode == -signal.SIGKILL
    assert len(list(Path().glob("bare.calibration-*.h5"))) == 1
    result = metarig.json(*CAPTURE)
    assert result["recalibrations"] == 0 and len(result["recalibrated"]) == 1
    with h5py.File("bare.h5") as captures:
        features, later = captures["features"][:], captures["calibration"][:] == 1
    assert 0.6 < np.sqrt(np.mean(features[later] ** 2) / np.mean(features[~later] ** 2)) < 1.4


@pytest.mark.parametrize("seed", range(int(os.environ.get("METARIG_MISHAP_SEEDS", 2))))
def test_random_mishaps(metarig, prepared, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(shutil.copytree(prepared[0], tmp_path / "bench"))
    draw = random.Random(seed)
    exposures = {"design": 300, "calibrate-devices": 25, "capture-train": 35}
    kinds = draw.sample(["kill", "kill", "knock", "defocus", "unplug"], 4)
    afters = sorted(draw.choices(list(exposures), k=4), key=list(exposures).index)
    plan(*([kind, after, draw.randint(1, exposures[after])] for kind, after in zip(kinds, afters)))
    print(Path("bench.json").read_text())

    changed, seen = [], set()
    for _ in range(8):
        done = attempt(metarig, *RUN, *changed)
        assert seen <= measured_files()
        seen = measured_files()
        if done.returncode == 0:
            break
        assert done.returncode == -signal.SIGKILL or "error: " in done.stderr, done.stderr
        if done.returncode == 2:
            assert "calibration.twin_frames" in done.stderr
        changed = draw.choice([[], LINK_KEY, REAL_KEY]) + draw.choice([[], ["--remeasure"]])
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["top1_percent"]["rig_finetuned"] > RIGHT_PERCENT or report["of_another_bench"]
