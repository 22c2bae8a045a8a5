import json
import resource
import struct
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

CROSSTALK = [[0.9, 0.3, 0.1], [0.1, 1.0, 0.2], [0.0, 0.35, 0.6]]


def write_idx(file, array):
    file.write_bytes(struct.pack(f">4B{array.ndim}I", 0, 0, 8, array.ndim, *array.shape)
                     + array.astype(np.uint8).tobytes())


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    random = np.random.default_rng(0)
    rig = ["--rig", metarig.project / "tests/support/rigs/small-paper.toml",
           "--set", f"simulation.crosstalk={CROSSTALK}"]
    for name in ("mask", "other"):
        np.save(folder / "kernels.npy", random.normal(size=(2, 3, 3, 3)))
        metarig.json("design", *rig, "--kernels", folder / "kernels.npy",
                     "--out", folder / f"{name}.h5")
    (folder / "data").mkdir()
    write_idx(folder / "data/t10k-images-idx3-ubyte", random.integers(256, size=(40, 12, 12)))
    write_idx(folder / "data/t10k-labels-idx1-ubyte", np.arange(40) % 10)
    result = metarig.json("calibrate", *rig, "--mask", folder / "mask.h5",
                          "--out", folder / "calibration.h5")

    def capture(out, mask="mask.h5", calibration="calibration.h5", count=30):
        return ["capture", *rig, "--mask", folder / mask, "--calibration", folder / calibration,
                "--data", folder / "data", "--split", "test", "--count", count, "--out", out]

    return SimpleNamespace(folder=folder, rig=rig, result=result, capture=capture)


def test_calibrate_prints_and_stores_the_crosstalk(bench):
    assert np.abs(np.subtract(bench.result["crosstalk"], CROSSTALK)).max() < 0.01
    assert np.min(bench.result["crosstalk_sigma"]) > 0
    with h5py.File(bench.folder / "calibration.h5") as file:
        assert file["crosstalk"][:].tolist() == bench.result["crosstalk"]
        assert file.attrs["format_version"] == 1
        assert json.loads(file.attrs["provenance"])["inputs"]["mask"] == file.attrs["mask_id"]


def test_check_exits_with_whether_the_calibration_holds(metarig, bench):
    command = ["check", *bench.rig, "--mask", bench.folder / "mask.h5",
               "--calibration", bench.folder / "calibration.h5"]
    assert metarig.json(*command)["holds"]
    moved = metarig.run(*command, "--set", "simulation.alignment.offset_px=[8, 8]")
    assert moved.returncode == 1
    assert "has expired" in moved.stdout


def test_captures_open_in_h5py(metarig, bench, tmp_path):
    assert metarig.json(*bench.capture(tmp_path / "captures.h5"))["samples"] == 30
    with h5py.File(tmp_path / "captures.h5") as file:
        assert file["features"].shape == (30, 2, 12, 12)
        assert file["indices"][:].tolist() == list(range(30))
        assert file["labels"][:].tolist() == [index % 10 for index in range(30)]
        assert all("units" in dataset.attrs for dataset in file.values())


@pytest.mark.parametrize("change, message", [
    ({"mask": "other.h5"}, "calibration of another mask"),
    ({"mask": "calibration.h5"}, "is a calibration file, but a mask file is needed"),
    ({"calibration": "kernels.npy"}, "this is not HDF5"),
    ({"count": 41}, "has 40 images, but 41 are asked for"),
    ({"count": 0}, "--count 0: must be at least 1"),
])
def test_bad_input_is_named_and_leaves_the_output_alone(metarig, bench, tmp_path, change, message):
    out = tmp_path / "captures.h5"
    out.write_text("earlier")
    assert message in metarig.refusal(*bench.capture(out, **change))
    assert out.read_text() == "earlier"


def test_a_full_disk_loses_nothing(metarig, bench, tmp_path):
    out = tmp_path / "captures.h5"
    out.write_text("earlier")
    full = metarig.run(*bench.capture(out), preexec_fn=lambda: resource.setrlimit(
        resource.RLIMIT_FSIZE, (25_000, 25_000)))
    assert full.returncode == 1
    assert "the disk is full" in full.stderr
    assert out.read_text() == "earlier"
    assert 10 < metarig.json(*bench.capture(out))["resumed_from"] < 30


def test_a_misspelt_key_gets_the_nearest_one(metarig, bench, tmp_path):
    message = metarig.refusal(*bench.capture(tmp_path / "a.h5"), "--set", "capture.max_shift=1")
    assert "did you mean capture.max_shift_px?" in message


def test_no_output_replaces_a_file_of_another_kind(metarig, bench):
    assert "is a mask file" in metarig.refusal(*bench.capture(bench.folder / "other.h5"))
    assert "is a calibration file" in metarig.refusal(
        "design", *bench.rig, "--kernels", bench.folder / "kernels.npy",
        "--out", bench.folder / "calibration.h5")


def test_a_failed_calibration_spares_the_sound_one_and_is_refused(metarig, bench, tmp_path):
    sound = (bench.folder / "calibration.h5").read_bytes()
    out = tmp_path / "calibration.h5"
    out.write_bytes(sound)
    common = [*bench.rig, "--mask", bench.folder / "mask.h5"]
    failed = metarig.run("calibrate", *common, "--out", out,
                         "--set", "simulation.faults.camera_gamma=1.3")
    assert failed.returncode == 1
    assert out.read_bytes() == sound
    assert "this calibration failed" in metarig.refusal(
        "check", *common, "--calibration", tmp_path / "calibration.failed.h5")


def test_an_image_that_the_twin_mispredicts_does_not_stall_a_capture(metarig, bench, tmp_path,
                                                                     fashion_mnist):
    common = [*bench.rig, "--mask", bench.folder / "mask.h5",
              "--set", "simulation.faults.camera_gamma=1.03"]
    metarig.json("calibrate", *common, "--out", tmp_path / "calibration.h5")
    result = metarig.json("capture", *common, "--calibration", tmp_path / "calibration.h5",
                          "--data", fashion_mnist, "--split", "test",
                          "--count", 1500, "--out", tmp_path / "captures.h5")
    assert result["retakes"] > 0
    assert result["samples"] == 1500


def test_bad_usage_is_json_when_that_is_asked_for(metarig):
    done = metarig.run("calibrate", "--json", "--rig", "rig.toml")
    assert done.returncode == 2
    assert "--mask" in json.loads(done.stdout)["error"]
