import json
import shutil
import subprocess

import numpy as np
import pytest
import torch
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
    assert list(rungs) == ["digital", "ideal_optics", "cotrained", "twin", "rig_uncorrected",
                           "rig_finetuned", "rig_corrected", "digital_control", "random_kernels"]
    for name, rung in rungs.items():
        low, high = rung["interval_percent"]
        assert low < report["top1_percent"][name] <= high <= 100
        # Each scores 100, so this allows two of the 60 images.
        assert report["top1_percent"][name] > 96 or name == "random_kernels", name

    bench_seconds = sum(stage["result"].get("bench_seconds", 0) for stage in report["stages"])
    assert report["bench_hours"] * 3600 == pytest.approx(bench_seconds) and bench_seconds > 30
    assert report["frames"]["unmatched"] == 0

    suffix = rungs["rig_finetuned"]["digital_macs"]
    # The optics save 27 MACs for each feature, and cost one for its gain and offset.
    assert rungs["digital"]["digital_macs"] - suffix == 12 * 12 * 2 * (27 - 1)
    assert rungs["rig_corrected"]["digital_macs"] - suffix == 12 * 12 * 2 * 18
    assert "Rig, suffix fine-tuned" in (out / "report.html").read_text()


def test_the_cost_of_the_optics_is_split_against_the_control(finished):
    report = json.loads((finished[1] / "report.json").read_text())
    top1, cost = report["top1_percent"], report["optics_cost"]
    assert cost["points"] == pytest.approx(top1["digital_control"] - top1["rig_finetuned"])
    assert set(cost["steps"]) == {
        "extra_training", "design", "cotraining", "bench", "noise", "finetuning"}
    assert cost["interval_points"][0] < cost["points"] < cost["interval_points"][1]


def test_evaluate_gives_the_confusion_and_each_prediction(metarig, finished, tmp_path):
    experiment, out, _ = finished
    # With this much noise it makes mistakes, so the matrix is not symmetric.
    result = metarig.json("evaluate", experiment, "--model", out / "model-cotrained.pt",
                          "--mask", out / "mask.h5", "--noisy", "--set", "cotrain.noise=1",
                          "--predictions", tmp_path / "each.csv")
    index, label, chosen = np.loadtxt(tmp_path / "each.csv", int, delimiter=",", skiprows=1).T
    assert list(index) == list(range(60)) and list(label) == [0, 1, 2] * 20
    counts = np.histogram2d(label, chosen, bins=[range(4)] * 2)[0]
    assert result["confusion"] == counts.tolist() != counts.T.tolist()
    assert result["correct"] == np.trace(counts)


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
    assert "tinted otherwise" in metarig.refusal(
        "evaluate", experiment, "--model", out / "model-cotrained.pt", "--set", "data.tint=false",
        "--captures", out / "captures-test.h5")


def test_no_output_replaces_an_input_or_a_file_of_another_kind(metarig, finished, tmp_path):
    experiment, out, _ = finished
    cotrain = ["cotrain", experiment, *EVERYTHING, "--model", out / "model.pt",
               "--mask", out / "mask-designed.h5", "--out", tmp_path / "model.pt"]
    assert "is an input" in metarig.refusal(*cotrain, "--out-mask", out / "mask-designed.h5")
    assert "both the model and" in metarig.refusal(*cotrain, "--out-mask", tmp_path / "model.pt")
    assert "is a mask file" in metarig.refusal("train", experiment, "--out", out / "mask.h5")
    assert "is a calibration file" in metarig.refusal(
        "export", out / "mask.h5", "--out", out / "calibration.h5")


def test_a_folder_measured_on_devices_refuses_a_simulated_rig(metarig, finished, tmp_path):
    _, out, command = finished
    copy = shutil.copytree(out, tmp_path / "bench")
    (copy / "stages/calibrate.json").rename(copy / "stages/calibrate-devices.json")
    assert "was measured on devices" in metarig.refusal(*command, copy)


def test_a_changed_design_keeps_the_earlier_mask(metarig, finished, tmp_path):
    _, out, command = finished
    copy = shutil.copytree(out, tmp_path / "again")
    metarig.json(*command, copy, "--until-mask", "--set", "cotrain.epochs=1")
    kept, = copy.glob("mask-" + 8 * "[0-9a-f]" + ".h5")
    assert kept.read_bytes() == (out / "mask.h5").read_bytes() != (copy / "mask.h5").read_bytes()


def test_noise_costs_accuracy_only_when_it_is_asked_for(metarig, finished):
    experiment, out, _ = finished
    evaluate = ["evaluate", experiment, "--model", out / "model-cotrained.pt",
                "--mask", out / "mask.h5", "--set", "cotrain.noise=1"]
    assert metarig.json(*evaluate)["top1_percent"] > 85
    assert metarig.json(*evaluate, "--noisy")["top1_percent"] < 60
    assert "only with a mask" in metarig.refusal(*evaluate[:4], "--noisy")


def test_the_papers_table_sets_co_training_beside_a_control(metarig, finished, tmp_path):
    experiment = tmp_path / "toy.toml"
    experiment.write_text(f"include = ['{finished[0]}']\ncotrain = {{epochs=2, batch_size=32}}")
    script = [metarig.project / "scripts/paper_table.py", experiment, "--metarig", metarig.path,
              "--data", finished[0].with_name("images"), "--out", tmp_path]
    table = subprocess.check_output(script, text=True)
    rows = {row[1].strip(): row[2] for row in (line.split("|") for line in table.splitlines())}
    control = float(rows["Digital control, same total epochs"])
    for pce in ("real", "ideal"):
        cotrained = float(rows[f"3. Co-trained, {pce} PCEs"])
        assert min(control, cotrained) > 80
        loss = float(rows[f"Loss against the control, {pce} PCEs"])
        assert loss == pytest.approx(control - cotrained, abs=0.011)

    def steps(name):
        return json.loads((tmp_path / f"toy/{name}.json").read_text())["result"]["steps"]

    assert steps("control") == steps("cotrain-real") == 16
    again = subprocess.run(script, capture_output=True, text=True)
    assert (again.stdout, again.stderr) == (table, "")
    experiment.write_text(experiment.read_text().replace("epochs=2", "epochs=3"))
    assert "other settings" in subprocess.run(script, capture_output=True, text=True).stderr


def test_training_goes_on_from_a_digital_model_only(metarig, finished, tmp_path):
    experiment, out, _ = finished
    train = ["train", experiment, "--out", tmp_path / "more.pt", "--set", "train.epochs=0"]
    metarig.json(*train, "--model", out / "model.pt")
    before, after = (torch.jit.load(file).state_dict() for file in (out / "model.pt", train[3]))
    assert all(torch.allclose(before[name], after[name]) for name in before)
    assert "tuned for a mask" in metarig.refusal(*train, "--model", out / "model-finetuned.pt")
