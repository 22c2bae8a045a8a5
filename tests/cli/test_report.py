import base64
import json
import re
import shutil
import struct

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
    assert "<script" not in page and "href=" not in page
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
