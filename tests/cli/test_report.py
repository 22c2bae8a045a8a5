import base64
import csv
import json
import re
import shutil
import struct
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

NAME = "<script>alert(1)</script>"


def rung(name, percent):
    return {"name": name, "label": name, "control": False, "top1_percent": percent,
            "interval_percent": [percent - 1, percent + 1], "digital_macs": 1234567}


def summary(data):
    ladder = [rung("digital", 81.25), rung("rig_finetuned", 80.5)]
    energies = ["isp", "extra_pixels", "conventional", "optical_paper", "optical_full"]
    return {
        "format_version": 1, "experiment": NAME, "rig": "small", "simulated": True,
        "provenance": {"created": "today", "seed": 1, "product_version": "0"},
        "data": {"path": str(data), "height": 12, "width": 12, "tint": True},
        "frames": {"calibration": 400, "training": 0, "test": 2},
        "ladder": ladder, "top1_percent": {r["name"]: r["top1_percent"] for r in ladder},
        "cost": {"macs": {"first_layer": 1, "suffix": 9, "correction": 0},
                 "optical_share_percent": 10, "pixels_read": {"conventional": 1, "optical": 2},
                 "energy_mj": dict.fromkeys(energies, 0.5)},
        "stages": [{"name": "design", "seconds": 2, "reused": False}]}


@pytest.fixture(scope="module")
def finished(metarig, tmp_path_factory):
    """A run's folder from a small simulated rig; only the accuracies are made up."""
    folder, data = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("data")
    random = np.random.default_rng(0)
    (data / "t10k-idx3-ubyte").write_bytes(struct.pack(">4I", 0x803, 2, 12, 12) + random.bytes(288))
    (data / "t10k-idx1-ubyte").write_bytes(struct.pack(">2I", 0x801, 2) + bytes([1, 0]))
    np.save(folder / "kernels.npy", random.normal(size=(2, 3, 3, 3)))
    rig = ["--rig", metarig.project / "tests/support/rigs/small-ideal.toml",
           "--set", "layout.upscale=2"]
    mask, calibration = folder / "mask.h5", folder / "calibration.h5"
    metarig.json("design", *rig, "--kernels", folder / "kernels.npy", "--out", mask)
    metarig.json("calibrate", *rig, "--mask", mask, "--out", calibration)
    metarig.json("capture", *rig, "--mask", mask, "--calibration", calibration, "--data", data,
                 "--split", "test", "--count", 2, "--out", folder / "captures-test.h5")
    (folder / "report.json").write_text(json.dumps(summary(data)))
    return folder


@pytest.fixture
def run(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def test_report_stands_alone_and_shows_the_results(metarig, run):
    assert metarig.json("report", run) == {"report": str(run / "report.html")}
    page = (run / "report.html").read_text()
    for shown in ["Simulated rig", "81.25", "-0.75", "1,234,567", "Measured cross-talk"]:
        assert shown in page
    assert "<script" not in page and not re.search('href="(?!data:)', page)
    sources = re.findall(r'src="([^"]*)"', page)
    assert len(sources) == 17
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


def test_digital_and_captured_maps_agree_on_an_ideal_rig(metarig, run):
    metarig.json("report", run)
    errors = re.findall(r"<figcaption>Difference: (\S+) %", (run / "report.html").read_text())
    assert len(errors) == 2 and all(float(error) < 10 for error in errors)


def test_report_is_still_written_without_the_data_set(metarig, run):
    (run / "report.json").write_text(json.dumps(summary(run / "moved")))
    metarig.json("report", run)
    assert "The feature maps are left out" in (run / "report.html").read_text()


def test_a_foreign_summary_leaves_the_earlier_report(metarig, run):
    (run / "report.html").write_text("earlier")
    (run / "report.json").write_text('{"format_version": 1}')
    assert "is not the report of a run" in metarig.refusal("report", run)
    assert (run / "report.html").read_text() == "earlier"


def with_scores(run, **top1):
    """Of 1,000 images in 4 classes, each rung takes its last ones for the next class."""
    report = json.loads((run / "report.json").read_text())
    report |= {"ladder": [rung(*entry) for entry in top1.items()], "top1_percent": top1}
    report["stages"][0]["result"] = {"kernel_error": 0.43}
    (run / "report.json").write_text(json.dumps(report))
    for name, percent in top1.items():
        lines = [f"{i},{i % 4},{(i + (i >= 10 * percent)) % 4}\n" for i in range(1000)]
        (run / f"predictions-{name}.csv").write_text("index,label,prediction\n" + "".join(lines))
    return run


LADDER = {"digital": 90.0, "ideal_optics": 84.0, "twin": 82.0, "rig_uncorrected": 81.0,
          "rig_finetuned": 88.0, "digital_control": 92.0}


def text_of(file):
    return " ".join(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", file.read_text()).split())


def table(file):
    with open(file, newline="", encoding="utf-8") as lines:
        return list(csv.reader(lines))[1:]


def test_the_report_opens_with_the_cost_against_the_fair_control(metarig, run):
    metarig.json("report", with_scores(run, **LADDER))
    text = text_of(run / "report.html")
    assert "metarig 0 The optics cost 4.00 points: the fine-tuned rig scores 88.00 %" in text
    # 40 of 1,000 images are lost and none is won: 4 ± 1.96 × √40 / 10.
    assert "interval of the cost is 2.8 to 5.2 points." in text
    assert "the most was lost to the mask&#39;s design (6.00 points)" in text
    assert "kernel error is 43 %" in text
    assert "the bench +2.00" in text and "twin misses +1.00" in text
    assert "3 250 88.0 92.0 0 (30×)" in text


def test_an_interval_that_ends_just_below_zero_has_no_minus_sign(metarig, run):
    metarig.json("report", with_scores(run, **LADDER | {"rig_finetuned": 91.6}))
    # 4 images are lost, and the interval counts one more: 0.4 ± 1.96 × √5 / 10.
    assert "cost is 0.0 to 0.8 points, so these images cannot" in text_of(run / "report.html")


def test_missing_rungs_are_named_together_and_an_unfair_control_is_owned_up_to(metarig, run):
    # With no twin rung it is an earlier release's, whose ideal optics had the wrong gain.
    metarig.json("report", with_scores(run, digital=90, ideal_optics=26, rig_uncorrected=81,
                                       rig_finetuned=91))
    text = text_of(run / "report.html")
    assert "The optics gained 1.00 points" in text and "flatters the optics" in text
    assert "design and the bench and noise, or flaws that the twin misses +9.00" in text
    assert "An earlier release scored this run" in text


def test_damaged_predictions_are_refused_by_line(metarig, run):
    file = with_scores(run, **LADDER) / "predictions-rig_finetuned.csv"
    file.write_text("index,label,prediction\n0,1,1\n1,2,-5\n")
    assert "predictions-rig_finetuned.csv:3" in metarig.refusal("report", run)


def test_figures_are_saved_with_their_numbers(metarig, run, tmp_path):
    figures = tmp_path / "figures"
    files = metarig.json("report", with_scores(run, **LADDER), "--figures", figures)["figures"]
    assert sorted(files) == sorted(map(str, figures.iterdir()))
    for file in figures.glob("*.svg"):
        assert "(simulated)" in ElementTree.parse(file).getroot()[0].text
        assert table(file.with_suffix(".csv"))
    labels = set(ElementTree.parse(figures / "kernels-measured.svg").getroot().itertext())
    assert {"0 R", "1 B", "Weight", "Kernel row", "-1", "0", "1"} <= labels

    def values(name):
        return np.array([float(row[-1]) for row in table(figures / f"{name}.csv")])

    kernels = np.load(run / "kernels.npy").ravel()
    np.testing.assert_allclose(values("kernels-trained"), kernels, rtol=1e-5)
    assert np.std(values("kernels-measured") - kernels) < 0.2 * np.std(kernels)
    assert list(values("confusion")[:4]) == [220, 30, 0, 0]
    assert sum(values("optics-cost")) == pytest.approx(4)
    with h5py.File(run / "calibration.h5") as stored:
        np.testing.assert_allclose(values("psf-measured"), stored["psf"][:].ravel(), rtol=1e-6)


def test_a_calibration_has_a_report_with_or_without_its_mask(metarig, run, tmp_path):
    alone = shutil.copy(run / "calibration.h5", tmp_path)
    out = tmp_path / "page.html"
    for arguments, has_kernels in (([run / "calibration.h5"], True), ([alone], False),
                                   ([alone, "--mask", run / "mask.h5"], True)):
        metarig.json("report", *arguments, "--out", out)
        assert "Measured cross-talk" in text_of(out) and "twin error" in text_of(out)
        assert ("Kernels as trained" in text_of(out)) == has_kernels
    assert "must end in .html" in metarig.refusal("report", alone, "--out", run / "mask.h5")


def test_two_calibrations_or_two_runs_are_set_side_by_side(metarig, run, tmp_path):
    other, out = shutil.copytree(run, tmp_path / "other"), tmp_path / "both.html"
    (other / "calibration.h5").unlink()
    metarig.json("calibrate", "--rig", metarig.project / "tests/support/rigs/small-ideal.toml",
                 "--set", "layout.upscale=2", "--set", "simulation.alignment.rotation_deg=0.5",
                 "--mask", run / "mask.h5", "--out", other / "calibration.h5")
    metarig.json("report", run / "calibration.h5", other / "calibration.h5", "--out", out)
    changed, same = text_of(out).split("Changed A B")[1].split("Not changed")
    assert re.search(r"camera turn (\S+ ){6}\+0\.(5|49)", changed) and "black level" in same
    assert "simulation.alignment.rotation_deg not set 0.5" in text_of(out)

    with_scores(other, **LADDER | {"rig_finetuned": 91.5})
    metarig.json("report", with_scores(run, **LADDER), other, "--out", out)
    assert "rig_finetuned 88.00 91.50 +3.50" in text_of(out)
    assert "two runs" in metarig.refusal("report", run, run / "calibration.h5", "--out", out)
    assert "needs --out" in metarig.refusal("report", run, other)
