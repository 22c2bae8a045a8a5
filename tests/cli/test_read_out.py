"""The lean read-out, from its key to the features and the twin."""
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import served  # noqa: F401  (it puts the package on the path)
import torch
from numpy_bench import read, sets
from test_offline import Lab
from toy import RIGS, write_split

from metarig.torch import Twin

COUNT = 40
SAMPLES = 2 * 2 * 6 * 6
PIXELS = 49


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    """Its samples are wider than an image pixel, so that the twin has much to follow."""
    folder = tmp_path_factory.mktemp("lean")
    np.save(folder / "kernels.npy", np.random.default_rng(0).normal(size=(2, 3, 3, 3)))
    rig = ["--rig", RIGS / "small-paper.toml",
           *sets("layout={upscale=2, stride=2}", "design.iterations=40")]
    metarig.json("design", *rig, "--kernels", folder / "kernels.npy", "--out", folder / "mask.h5")
    rig += ["--mask", folder / "mask.h5"]
    lean = f"calibration={{read_out_macs={PIXELS * SAMPLES + 5}, read_out_width_px=1.4}}"
    result = metarig.json("calibrate", *rig, *sets(lean, "calibration.twin_frames=60"),
                          "--out", folder / "calibration.h5")
    images, _ = write_split(folder, "train", COUNT, seed=0)
    images = torch.tensor(images / 255, dtype=torch.float32)[:, None].repeat(1, 3, 1, 1)
    return folder, rig, result, images


def capture(metarig, bench, out, *more):
    folder, rig, *_ = bench
    metarig.json("capture", *rig, "--calibration", folder / "calibration.h5",
                 "--data", folder, "--split", "train", "--no-tint", "--out", out, *more)
    return read(out, "features")


def test_features_follow_from_the_frame_alone_even_as_the_bench_drifts(metarig, bench, tmp_path):
    folder, _, result, _ = bench
    drift = "simulation.drift={brightness_percent=-6, position_px=[0.6, 0], time_constant_s=1}"
    features = capture(metarig, bench, tmp_path / "out.h5", "--keep-frames", *sets(drift))
    assert read(tmp_path / "out.h5", "drift")[-1, 0] < 0.97
    pixels, weights, offsets = (read(folder / "calibration.h5", f"read_out/{name}")
                                for name in ("pixels", "weights", "offsets"))
    assert result["read_out_macs"] == weights.size == PIXELS * SAMPLES
    frames = sorted((tmp_path / "out.frames").glob("*.npy"))
    wanted = [(np.load(frame).ravel()[pixels] * weights).sum(1) + offsets for frame in frames]
    assert np.abs(features.reshape(COUNT, -1) - wanted).max() < 1e-4 * features.std()

    again = capture(metarig, bench, tmp_path / "again.h5", "--frames", tmp_path / "out.frames")
    assert np.abs(again - features).max() < 1e-4 * features.std()


def test_the_twin_has_its_blur_and_its_noise(metarig, bench, tmp_path):
    folder, _, result, images = bench
    first, second = (capture(metarig, bench, tmp_path / f"{seed}.h5", "--seed", seed)
                     for seed in (1, 2))
    noise = np.var(first - second) / 2
    twin = Twin(folder / "mask.h5", folder / "calibration.h5")
    expected = twin.expected(images)
    torch.manual_seed(0)
    assert float((twin.train()(images) - expected).var()) == pytest.approx(noise, rel=0.15)

    sharp = shutil.copy(folder / "calibration.h5", tmp_path)
    with h5py.File(sharp, "r+") as file:
        file.attrs["read_out_blur"] = 0.0
    unblurred = Twin(folder / "mask.h5", sharp).expected(images)
    error, unblurred_error = (np.var(first - it.numpy()) - noise for it in (expected, unblurred))
    assert error < 0.2 * unblurred_error
    assert result["measured"]["twin_error"] < 5

    np.save(tmp_path / "in.npy", images.numpy())
    subprocess.run([Path(metarig.path).with_name("render_twin"), folder / "mask.h5",
                    folder / "calibration.h5", tmp_path / "in.npy", tmp_path / "out.npy"],
                   check=True)
    assert np.abs(np.load(tmp_path / "out.npy") - expected.numpy()).max() < 1e-4 * first.std()


def test_too_few_macs_and_damaged_weights_are_refused(metarig, bench, tmp_path):
    folder, rig, *_ = bench
    message = metarig.refusal("calibrate", *rig, *sets("calibration.read_out_macs=500"),
                              "--out", tmp_path / "none.h5")
    assert f"set it to at least {4 * SAMPLES}" in message
    damaged = shutil.copy(folder / "calibration.h5", tmp_path)
    with h5py.File(damaged, "r+") as file:
        file["read_out/pixels"][3, 2] = file["sample_frame"].size
    assert "read_out is out of range" in metarig.refusal("check", *rig, "--calibration", damaged)


def test_frames_alone_give_a_lean_read_out(metarig, tmp_path_factory, tmp_path):
    lab = Lab(metarig, tmp_path_factory.mktemp("lab"))
    calibration = tmp_path / "calibration.h5"
    result = metarig.json(*lab.command("calibrate", lab.folder / "calibrate", calibration),
                          *sets("calibration.read_out_macs=30000"))
    assert result["read_out_macs"] <= 30000 < lab.result["read_out_macs"]
    for name, file in ("lean", calibration), ("full", lab.folder / "calibration.h5"):
        metarig.json("capture", *lab.rig, "--calibration", file, *lab.data[2:],
                     "--frames", lab.folder / "capture", "--out", tmp_path / f"{name}.h5")
    lean, full = (read(tmp_path / f"{name}.h5", "features") for name in ("lean", "full"))
    assert 0 < np.sqrt(np.mean((lean - full) ** 2)) < 0.1 * full.std()
