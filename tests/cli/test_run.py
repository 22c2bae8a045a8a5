import json

import pytest
from toy import write_experiment

pytestmark = pytest.mark.usefixtures("needs_libtorch")

EVERYTHING = ["--set", "cotrain={epochs=2, batch_size=32}", "--set", "report.random_kernels=true"]


def redone(report):
    return [stage["name"] for stage in report["stages"] if not stage["reused"]]


@pytest.fixture(scope="module")
def finished(metarig, tmp_path_factory):
    """The experiment, its run folder, and the command that made it."""
    folder = tmp_path_factory.mktemp("run with spaces")
    experiment, _, _ = write_experiment(folder)
    command = ["run", experiment, *EVERYTHING, "--cache", folder / "cache", "--out"]
    metarig.json(*command, folder / "out")
    return experiment, folder / "out", command


def test_the_report_has_every_rung_with_its_interval_and_macs(finished):
    out = finished[1]
    report = json.loads((out / "report.json").read_text())
    assert report["simulated"]
    assert (report["frames"]["training"], report["frames"]["test"]) == (40, 60)
    rungs = {rung["name"]: rung for rung in report["ladder"]}
    assert list(rungs) == ["digital", "ideal_optics", "cotrained", "rig_uncorrected",
                           "rig_finetuned", "rig_corrected", "digital_control", "random_kernels"]
    for name, rung in rungs.items():
        low, high = rung["interval_percent"]
        assert low < report["top1_percent"][name] <= high <= 100
    for name in ("digital", "cotrained", "rig_finetuned", "rig_corrected", "digital_control"):
        assert report["top1_percent"][name] > 85, name

    suffix = rungs["rig_finetuned"]["digital_macs"]
    assert rungs["digital"]["digital_macs"] - suffix == 12 * 12 * 2 * 27
    assert rungs["rig_corrected"]["digital_macs"] - suffix == 12 * 12 * 2 * 18
    assert "Rig, suffix fine-tuned" in (out / "report.html").read_text()


def test_only_what_depends_on_a_change_is_redone(metarig, finished, tmp_path):
    _, out, command = finished
    assert redone(metarig.json(*command, out)) == []
    changed = metarig.json(*command, tmp_path, "--set", "finetune.distillation=0.9",
                           "--set", "report={correction=false, digital_control=false}")
    assert redone(changed) == ["finetune", "evaluate-rig_finetuned"]


def test_files_of_another_mask_or_split_are_refused(metarig, finished, tmp_path):
    experiment, out, _ = finished

    def finetune(model, mask, *more):
        return metarig.refusal("finetune", experiment, "--model", out / model, "--mask", out / mask,
                               "--calibration", out / "calibration.h5", *more,
                               "--out", tmp_path / "tuned.pt")

    assert "other kernels" in finetune("model.pt", "mask.h5")
    assert "another mask" in finetune("model.pt", "mask-designed.h5")
    assert "needs the train split" in finetune(
        "model-cotrained.pt", "mask.h5", "--captures", out / "captures-test.h5")
    assert "needs the test split" in metarig.refusal(
        "evaluate", experiment, "--model", out / "model.pt",
        "--captures", out / "captures-train.h5")
