"""A sample that is stored although its frame did not match."""
import struct

import h5py
import numpy as np


def test_it_is_marked_and_counted(metarig, tmp_path):
    # Colours that do not add up make a white image darker than the linear twin expects.
    rig = ["--rig", metarig.project / "tests/support/rigs/small-paper.toml",
           "--set=layout.upscale=2", "--set=simulation.display.colour_sag_percent=22"]
    random = np.random.default_rng(0)
    np.save(tmp_path / "kernels.npy", random.standard_normal((2, 3, 3, 3)))
    images = random.integers(60, 200, (6, 12, 12), np.uint8)
    images[3] = 255
    (tmp_path / "train-images-idx3-ubyte").write_bytes(
        struct.pack(">4I", 0x803, *images.shape) + images.tobytes())
    (tmp_path / "train-labels-idx1-ubyte").write_bytes(
        struct.pack(">2I", 0x801, 6) + bytes([0, 1] * 3))

    mask, calibration, out = (tmp_path / f"{name}.h5" for name in ("mask", "calibration", "out"))
    metarig.json("design", *rig, "--kernels", tmp_path / "kernels.npy", "--out", mask)
    metarig.json("calibrate", *rig, "--mask", mask, "--out", calibration)
    capture = ["capture", *rig, "--mask", mask, "--calibration", calibration, "--data", tmp_path,
               "--split", "train", "--no-tint", "--out", out]
    assert metarig.json(*capture)["unmatched"] == metarig.json(*capture)["unmatched"] == 1
    with h5py.File(out) as captures:
        assert list(captures["matched"]) == [1, 1, 1, 0, 1, 1]
