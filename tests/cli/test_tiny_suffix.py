"""cifar10-photo.toml's method on toy images: budgets of MACs, a teacher, controls and seeds."""
import csv
import json
import statistics
import tomllib

import h5py
import pytest
import torch
from served import PROJECT
from toy import RIGS, write_experiment

pytestmark = pytest.mark.usefixtures("needs_libtorch")

BUDGET = 6000
READ_OUT = 2 * 2 * 6 * 6 * 12
# The experiment's own suffix would have too few channels in so small a budget.
LAYERS = ("signs, average, 1x1 24, depthwise, max, 1x1 64, relu, depthwise, 1x1 32, unpadded, "
          "1x1 160, relu")


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    write_experiment(folder)
    file = folder / "tiny.toml"
    file.write_text(f"""
        include = ['{PROJECT}/configs/experiments/cifar10-photo.toml']
        rig = '{RIGS}/small-bench.toml'
        data = {{path = "images", height_px = 12, width_px = 12, validation_images = 48}}
        network = {{kernels = 2, kernel_size = 3, macs = {BUDGET}, layers = '{LAYERS}'}}
        all_digital.kernels = 2
        all_digital_total.kernels = 3
        layout.pitch_px = 0
        design.iterations = 40
        calibration = {{twin_frames = 40, read_out_macs = {READ_OUT}}}
        teacher = {{epochs = 8, width = 0.1, batch_size = 32}}
        train = {{epochs = 25, batch_size = 32, learning_rate = 0.1, feature_noise = 0.005}}
        finetune = {{frames = 40, batch_size = 32, twin_epochs = 2}}
        report = {{seeds = 2, random_kernels = true}}""")
    return file


@pytest.fixture(scope="module")
def report(metarig, experiment):
    return metarig.json("run", experiment, "--out", experiment.with_name("out"),
                        "--cache", experiment.with_name("cache"))


def test_the_optics_and_the_control_without_them_fill_one_budget(report, experiment):
    for rung in ("rig_finetuned", "all_digital"):
        assert 0.8 * BUDGET < report["digital_macs"][rung] <= BUDGET
    # Counted from the weights alone: maps of 6×6 become 3×3 and then 2×2.
    suffix = torch.jit.load(experiment.with_name("out") / "model-finetuned.pt").suffix
    weights = [value for name, value in suffix.named_parameters() if name.startswith("weight")]
    places = [9, 9, 4, 4, 4, 4, 4, 1]
    products = sum(weight.numel() * count for weight, count in zip(weights, places, strict=True))
    gains, pooled = 2 * 36, 4 * 36 + 4 * weights[-1].shape[1]
    assert report["digital_macs"]["rig_finetuned"] == products + gains + pooled


def test_the_read_out_is_counted_and_a_second_control_may_spend_it(report, experiment):
    cost, total = report["cost"], report["total_macs"]
    assert cost["macs"]["read_out"] == cost["read_out_macs"]["sampling"] == READ_OUT
    assert cost["energy_mj"]["read_out"] == pytest.approx(READ_OUT * 1e-9)
    assert total["rig_finetuned"] == report["digital_macs"]["rig_finetuned"] + READ_OUT
    assert total["all_digital"] <= BUDGET < total["all_digital_total"] <= BUDGET + READ_OUT
    control = torch.jit.load(experiment.with_name("out") / "model-all-digital-total.pt")
    assert len(control.kernels) == 3
    page = (experiment.with_name("out") / "report.html").read_text()
    assert f"{READ_OUT:,}" in page and "in the same total MACs" in page


def test_each_seed_has_a_bench_of_its_own(report, experiment):
    places = []
    for folder in "out", "out/seed-1":
        with h5py.File(experiment.parent / folder / "calibration.h5") as calibration:
            places.append(calibration["tile_positions"][()])
    assert abs(places[0] - places[1]).max() > 1


def test_each_seed_goes_through_the_rig_and_the_margins_are_of_the_means(report, experiment):
    out = experiment.with_name("out")
    second = json.loads((out / "seed-1/report.json").read_text())
    assert (out / "mask.h5").read_bytes() != (out / "seed-1/mask.h5").read_bytes()
    assert "train-teacher" not in [stage["name"] for stage in second["stages"]]
    for rung, spread in report["seeds"].items():
        each = [report["top1_percent"][rung], second["top1_percent"][rung]]
        assert spread == {"each": each, "mean": pytest.approx(statistics.mean(each)),
                          "deviation": pytest.approx(statistics.stdev(each))}
    optics = report["seeds"]["rig_finetuned"]["mean"]
    assert optics > 85
    assert report["margin_points"] == {
        rival: pytest.approx(optics - report["seeds"][rival]["mean"])
        for rival in ("random_kernels", "all_digital", "all_digital_total")}
    page = (out / "report.html").read_text()
    assert "Over 2 training seeds" in page and "48 validation images" in page


def test_validation_never_reads_the_test_images(metarig, report, experiment):
    (experiment.with_name("images") / "t10k-images-idx3-ubyte").write_bytes(b"damaged")
    again = metarig.json("run", experiment, "--out", experiment.with_name("out"))
    assert all(stage["reused"] for stage in again["stages"])
    model = experiment.with_name("out") / "model.pt"
    assert "48 validation images" in metarig.run("evaluate", experiment, "--model", model).stdout
    assert "leaves none" in metarig.refusal("train", experiment, "--set=data.validation_images=256",
                                            "--out", experiment.with_name("none.pt"))


def test_a_student_follows_its_teacher_and_not_the_labels(metarig, report, experiment, tmp_path):
    teacher = torch.jit.load(experiment.with_name("out") / "model-teacher.pt")
    assert teacher.soft_labels.shape == (2, 256 - 48, 3)
    teacher.soft_labels = teacher.soft_labels.roll(1, dims=2)
    teacher.save(tmp_path / "liar.pt")
    metarig.json("train", experiment, "--teacher", tmp_path / "liar.pt",
                 "--set=train.distillation=1", "--out", tmp_path / "student.pt")
    assert metarig.json("evaluate", experiment, "--model", tmp_path / "student.pt")["correct"] < 8


def test_a_budget_that_cannot_be_kept_is_refused(metarig, experiment, tmp_path):
    train = ["train", experiment, "--out", tmp_path / "model.pt"]
    assert "the narrowest tiny network takes" in metarig.refusal(*train, "--set=network.macs=100")
    assert "follows from network.macs" in metarig.refusal(*train, "--set=network.width=2")
    assert "needs the budget" in metarig.refusal(*train, "--set=network.macs=0")


def test_layers_that_make_no_sense_are_refused(metarig, experiment, tmp_path):
    train = ["train", experiment, "--out", tmp_path / "model.pt"]
    for layers, cause in [("signs, 2x2 8", '"2x2 8" is not a layer'), ("max", "one convolution"),
                          ("signs, max, relu, 1x1 8", "no value can be negative")]:
        assert cause in metarig.refusal(*train, f"--set=all_digital.layers='{layers}'")


def test_the_search_for_a_control_trains_each_shape_and_no_optics(metarig, experiment, tmp_path):
    sweep = PROJECT / "configs/sweeps/controls.toml"
    plain = tomllib.loads(sweep.read_text())["grid"]["all_digital"][-1]["layers"]
    metarig.json("sweep", sweep, "--out", tmp_path, f"--set=inputs.experiment='{experiment}'",
                 "--set=set={data.validation_images=48, teacher.epochs=0, train.epochs=30}",
                 f"--set=grid.network.macs=[{BUDGET}]",
                 f"--set=grid.all_digital=[{{kernels=2, layers='{plain}'}}]")
    with open(tmp_path / "results.csv", newline="") as file:
        [row] = csv.DictReader(file)
    assert 0.8 * BUDGET < int(row["total_macs.all_digital"]) <= BUDGET
    assert float(row["top1_percent.all_digital"]) > 60
    [model] = tmp_path.glob("points/*/*.pt")
    suffix = torch.jit.load(model).suffix
    assert [weight.shape[-1] for weight in suffix.parameters() if weight.dim() == 4] == [3, 3, 1]
    assert not list(tmp_path.glob("points/*/mask.h5"))


def test_the_sweep_plots_against_the_macs_used(metarig, report, experiment):
    out = experiment.with_name("sweep")
    out.mkdir()
    experiment.with_name("cache").rename(out / "cache")
    metarig.json("sweep", PROJECT / "configs/sweeps/digital-macs.toml", "--out", out,
                 f"--set=inputs.experiment='{experiment}'", "--set=grid.network.kernels=[2]",
                 "--set=grid.network.kernel_size=[3]", "--set=grid.network.macs=[3000, 6000]",
                 "--set=set.data.validation_images=48")
    plot = (out / "plot-1.svg").read_text()
    for label in ("digital_macs.rig_finetuned", "Wei et al. (theirs)", "(simulated)"):
        assert label in plot
