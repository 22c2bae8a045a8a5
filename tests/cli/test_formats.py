"""What each release stored, kept in tests/formats, opens whole."""
import json
import shutil

import h5py
import numpy as np
import pytest
import torch
from served import PROJECT, Daemon
from stored_files import CAPTURE, RUN, SWEEP, TRAIN

RIG_FILES = ["--rig", "rig.toml", "--mask", "run/mask.h5", "--calibration", "run/calibration.h5"]
EVALUATE = ["evaluate", "experiment.toml", "--model", "run/model-finetuned.pt",
            "--captures", "run/captures-test.h5"]


@pytest.fixture(params=sorted((PROJECT / "tests/formats").glob("*/run")),
                ids=lambda run: run.parent.name)
def stored(request, tmp_path, monkeypatch):
    """A copy of one version's files, as the working folder."""
    copy = shutil.copytree(request.param.parent, tmp_path / "stored")
    monkeypatch.chdir(copy)
    return copy


def read_json(file):
    return json.loads(file.read_text())


def test_a_run_folder_has_nothing_left_to_do(metarig, stored, needs_libtorch):
    before = read_json(stored / "run/report.json")
    metarig.json("report", "run")
    assert "Rig, suffix fine-tuned" in (stored / "run/report.html").read_text()
    after = metarig.json(*RUN)
    # Scoring again adds each image's prediction, which earlier releases did not keep.
    redone = [stage["name"] for stage in after["stages"] if not stage["reused"]]
    assert all(name.startswith("evaluate-") for name in redone)
    assert after["top1_percent"].items() >= before["top1_percent"].items()


def test_models_and_captures_give_the_stored_score(metarig, stored, needs_libtorch):
    score = read_json(stored / "run/report.json")["top1_percent"]["rig_finetuned"]
    assert metarig.json(*EVALUATE)["top1_percent"] == score > 80
    with h5py.File("run/captures-test.h5") as captures:
        features = torch.tensor(captures["features"][:])
        guesses = torch.jit.load("run/model-finetuned.pt").classify(features).argmax(1)
        assert 100 * np.mean(guesses.numpy() == captures["labels"][:]) == pytest.approx(score)


def test_a_released_tiny_network_classifies_and_its_teacher_teaches(metarig, needs_libtorch,
                                                                    tmp_path):
    folder = PROJECT / "tests/formats/2"
    metarig.json("train", folder / "tiny.toml", "--teacher", folder / "teacher.pt",
                 "--set=train.distillation=1", "--out", tmp_path / "student.pt")
    for model in folder / "tiny.pt", tmp_path / "student.pt":
        assert metarig.json("evaluate", folder / "tiny.toml", "--model", model)["top1_percent"] > 80


def test_a_mask_keeps_its_identity_and_its_calibration_holds(metarig, stored):
    with h5py.File("run/mask.h5") as mask:
        assert metarig.json("export", "run/mask.h5")["mask_id"] == mask.attrs["mask_id"]
    assert metarig.json("check", *RIG_FILES)["holds"]


@pytest.mark.parametrize("name", ["lens.h5", "no-phase.h5"])
def test_a_mask_of_version_2_keeps_its_identity_and_calibrates(metarig, tmp_path, name):
    folder = PROJECT / "tests/formats/2"
    result = metarig.json("calibrate", "--rig", folder / "rig.toml", "--mask", folder / name,
                          f"--set=simulation.mask='{folder / 'lens.h5'}'",
                          "--set=calibration.twin_frames=40", "--out", tmp_path / "found.h5")
    assert result["measured"]["feature_error"] < 20
    with h5py.File(folder / name) as mask, h5py.File(tmp_path / "found.h5") as found:
        assert mask.attrs["format_version"] == 2
        assert found.attrs["mask_id"] == mask.attrs["mask_id"]


def test_a_mask_of_version_3_keeps_its_identity_and_calibrates(metarig, tmp_path):
    folder = PROJECT / "tests/formats/3"
    result = metarig.json("calibrate", "--rig", folder / "rig.toml", "--mask",
                          folder / "opposed.h5", "--set=calibration.twin_frames=40",
                          "--out", tmp_path / "found.h5")
    assert result["measured"]["twin_error"] < 3
    with h5py.File(folder / "opposed.h5") as mask, h5py.File(tmp_path / "found.h5") as found:
        assert mask.attrs["format_version"] == 3
        assert found.attrs["mask_id"] == mask.attrs["mask_id"]


def test_a_mask_of_version_3_keeps_its_aperture(metarig, tmp_path):
    file = PROJECT / "tests/formats/3/round.h5"
    assert "has an aperture" in metarig.refusal("export", file, "--out", tmp_path / "mask.gds")
    metarig.json("calibrate", "--rig", PROJECT / "tests/formats/2/rig.toml", "--mask", file,
                 "--set=calibration.twin_frames=24", "--out", tmp_path / "found.h5")
    with h5py.File(file) as mask, h5py.File(tmp_path / "found.h5") as found:
        assert found.attrs["mask_id"] == mask.attrs["mask_id"]


def test_a_calibration_of_version_2_holds(metarig):
    folder = PROJECT / "tests/formats/2"
    with h5py.File(folder / "calibration.h5") as stored:
        assert {"twin_variation", "tile_warps"} <= set(stored)
    result = metarig.json("check", "--rig", folder / "rig.toml", "--mask", folder / "lens.h5",
                          "--calibration", folder / "calibration.h5",
                          "--set=simulation.optics.corner_blur_um=22",
                          "--set=simulation.optics.defocus_um=80")
    assert result["holds"] and result["measured"]["twin_error"] < 5


def test_an_unfinished_capture_keeps_its_samples(metarig, stored):
    record = np.dtype([("head", "V48"), ("features", "<f4", (2, 12, 12)), ("hash", "S16")])
    journal = (stored / "unfinished.h5.journal").read_bytes().split(b"\n", 1)[1]
    taken = np.frombuffer(journal, record)["features"]
    assert 0 < metarig.json(*CAPTURE)["resumed_from"] == len(taken) < 30
    with h5py.File("unfinished.h5") as captures:
        assert np.array_equal(captures["features"][:len(taken)], taken)


def test_an_unfinished_training_goes_on(metarig, stored, needs_libtorch):
    step = torch.jit.load("unfinished.pt.checkpoint").step
    assert 0 < metarig.json(*TRAIN)["resumed_from"] == step


def test_a_sweep_gives_its_table_again(metarig, stored):
    table = stored / "sweep/results.csv"
    before = table.read_text()
    table.unlink()
    assert metarig.json(*SWEEP, "--merge")["finished"] == 1
    assert table.read_text() == before


def test_the_daemon_knows_its_jobs_and_the_client_reads_their_frame(metarig, stored):
    (stored / "state").mkdir()
    shutil.copy("queue.sqlite", "state")
    with Daemon(metarig, "rig.toml", stored / "state") as daemon:
        jobs = {job.kind: job for job in daemon.client.jobs()}
        assert jobs["calibrate"].result["crosstalk"].shape == (3, 3)
        assert (jobs["grab"].state, jobs["train"].state) == ("succeeded", "paused")
        assert len(daemon.client.calibrations()) == 1
    with h5py.File("frame.h5") as frame:
        assert frame["frame"].shape == (200, 200)


@pytest.mark.parametrize("pattern, command", [
    ("run/mask.h5", ["check", *RIG_FILES]),
    ("run/calibration.h5", ["check", *RIG_FILES]),
    ("run/captures-test.h5", ["report", "run"]),
    ("run/report.json", ["report", "run"]),
    ("run/stages/train.json", RUN),
    ("run/model-finetuned.pt", EVALUATE),
    ("sweep/points/*/point.json", [*SWEEP, "--merge"])])
def test_a_newer_format_is_refused_by_name(metarig, stored, needs_libtorch, pattern, command):
    file, = stored.glob(pattern)
    if file.suffix == ".h5":
        with h5py.File(file, "r+") as opened:
            opened.attrs["format_version"] = 99
    elif file.suffix == ".pt":
        model = torch.jit.load(file)
        model.format_version = 99
        model.save(file)
    else:
        file.write_text(json.dumps(read_json(file) | {"format_version": 99}))
    assert f"{file.name}: has format_version 99" in metarig.refusal(*command)
