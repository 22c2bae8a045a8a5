"""Kernels, data sets and images as other programs save them."""

import argparse
import json
import os
import pickle
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image
from toy import RIGS, write_experiment

RIG = RIGS / "small-ideal.toml"
KERNELS = np.random.default_rng(0).normal(size=(4, 3, 3, 3)).astype(np.float32)
KERAS = KERNELS.transpose(2, 3, 1, 0)


def design_command(kernels, folder):
    return ("design", "--rig", RIG, "--kernels", kernels, "--out", folder / "mask.h5",
            "--set", "design.iterations=1")


def kernels_read(metarig, kernels, folder):
    metarig.json(*design_command(kernels, folder))
    with h5py.File(folder / "mask.h5") as mask:
        return mask["kernels"][:]


def save_mat73(file, array):
    with h5py.File(file, "w", userblock_size=512) as stored:
        stored.create_dataset("w", data=array.T).attrs["MATLAB_class"] = np.array("single", "S7")
    with open(file, "r+b") as stored:
        stored.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("name, save", [
    ("keras.npy", lambda file: np.save(file, KERAS)),
    ("layers.npz", lambda file: np.savez(file, np.ones((3, 3, 16, 32)), KERAS, np.ones(4), "text")),
    ("packed.npz", lambda file: np.savez_compressed(file, w=KERNELS.astype(">f8"), b=np.ones(4))),
    ("lite.npz", lambda file: np.savez(file, ohwi=KERNELS.transpose(0, 2, 3, 1))),
    ("plain.mat", lambda file: scipy.io.savemat(file, {"w": KERNELS, "note": "text"})),
    ("struct.mat", lambda file: scipy.io.savemat(file, {"net": {"w": KERAS}}, do_compression=True)),
    ("hdf5.mat", lambda file: save_mat73(file, KERAS)),
])
def test_kernels_in_any_file_and_order(metarig, tmp_path, name, save):
    save(tmp_path / name)
    assert np.array_equal(kernels_read(metarig, tmp_path / name, tmp_path), KERNELS)


def test_several_first_layers_need_a_name(metarig, tmp_path):
    file = tmp_path / "two.npz"
    np.savez(file, **{"a": -KERNELS, "conv/kernel:0": KERAS})
    refusal = metarig.refusal(*design_command(file, tmp_path))
    assert "a (4×3×3×3), conv/kernel:0 (3×3×3×4)" in refusal
    assert np.array_equal(kernels_read(metarig, f"{file}:conv/kernel:0", tmp_path), KERNELS)
    assert 'named "b"' in metarig.refusal(*design_command(f"{file}:b", tmp_path))


@pytest.mark.parametrize("shape", [(64, 64, 3, 3), (3, 3, 16, 32), (16, 27)])
def test_a_shape_that_does_not_fit_takes_one_line(metarig, tmp_path, shape):
    np.save(tmp_path / "k.npy", np.ones(shape))
    [line] = metarig.refusal(*design_command(tmp_path / "k.npy", tmp_path)).splitlines()
    assert "×".join(map(str, shape)) in line and "K×3×h×w" in line


@pytest.mark.parametrize("compressed", [False, True])
def test_a_damaged_mat_file_is_refused(metarig, tmp_path, compressed):
    file = tmp_path / "k.mat"
    scipy.io.savemat(file, {"w": KERNELS}, do_compression=compressed)
    whole = file.read_bytes()
    file.write_bytes(whole[:-40] + (bytes(40) if compressed else b""))
    assert "k.mat: is truncated or damaged" in metarig.refusal(*design_command(file, tmp_path))


class MakesFolder:
    """Unpickling it has an effect."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def test_kernels_in_pytorch_files(metarig, tmp_path):
    import torch
    net = torch.nn.Sequential(torch.nn.Conv2d(3, 4, 3), torch.nn.Conv2d(4, 4, 3, groups=4))
    net[0].weight.data = torch.tensor(KERNELS).contiguous(memory_format=torch.channels_last)
    checkpoint = {"epoch": 3, "args": argparse.Namespace(rate=0.1), "model": net.state_dict(),
                  "optimizer": {"state": {0: {"exp_avg": torch.ones(4, 3, 3, 3)}}},
                  "hook": MakesFolder(tmp_path / "ran")}
    torch.save(net.state_dict(), tmp_path / "state.pt")
    torch.save(checkpoint, tmp_path / "checkpoint.pth.tar")
    torch.save(checkpoint, tmp_path / "old.pth", _use_new_zipfile_serialization=False)
    torch.save(net, tmp_path / "whole.pt", pickle_protocol=4)
    torch.jit.script(net).save(tmp_path / "script.pt")
    for name in ("state.pt", "checkpoint.pth.tar", "old.pth:model.0.weight", "whole.pt:0.weight",
                 "script.pt"):
        assert np.array_equal(kernels_read(metarig, tmp_path / name, tmp_path), KERNELS), name
    assert not (tmp_path / "ran").exists()
    torch.save(net.bfloat16().state_dict(), tmp_path / "short.pt")
    assert np.allclose(kernels_read(metarig, tmp_path / "short.pt", tmp_path), KERNELS, rtol=0.005)


def test_a_custom_network_from_a_checkpoint(metarig, needs_libtorch, tmp_path):
    import torch
    net = torch.nn.Sequential(torch.nn.Conv2d(3, 2, 3, padding=1), torch.nn.BatchNorm2d(2),
                              torch.nn.Flatten(), torch.nn.Linear(288, 3)).eval()
    torch.save(net.state_dict(), tmp_path / "net.pth")
    torch.jit.script(net[1:]).save(tmp_path / "suffix.pt")
    experiment, _, _ = write_experiment(
        tmp_path, "ideal", 'architecture = "custom"\nweights = "net.pth"\nbias = "net.pth"\n'
        'suffix = "suffix.pt"', train="")
    train = ("train", experiment, "--out", tmp_path / "model.pt")
    metarig.json(*train)
    images = torch.rand(2, 3, 12, 12)
    assert torch.allclose(torch.jit.load(tmp_path / "model.pt")(images), net(images), atol=1e-4)
    line = metarig.refusal(*train, "--set", "network.stride=2").splitlines()[-1]
    assert "2 × 6 × 6 features" in line and "(2x72 and 288x3)" in line


IMAGES = np.random.default_rng(1).integers(256, size=(10, 3, 32, 32), dtype=np.uint8)
LABELS = np.arange(10) % 2


class Reader:
    """Has a data set read as test images, and returns what identifies them, and the log."""

    def __init__(self, metarig, folder):
        self.metarig, self.folder = metarig, folder
        np.save(folder / "k.npy", KERNELS[:1])
        self.rig = ("--rig", RIG, "--mask", folder / "mask.h5")
        metarig.json(*design_command(folder / "k.npy", folder), "--set", "design.iterations=60")
        metarig.json("calibrate", *self.rig, "--out", folder / "calibration.h5")

    def run(self, data, split):
        (self.folder / "captures.h5").unlink(missing_ok=True)
        return self.metarig.run(
            "capture", *self.rig, "--calibration", self.folder / "calibration.h5", "--data", data,
            "--split", split, "--out", self.folder / "captures.h5", "--no-tint")

    def __call__(self, data, split="test"):
        done = self.run(data, split)
        assert done.returncode == 0, done.stderr
        with h5py.File(self.folder / "captures.h5") as stored:
            return json.loads(stored.attrs["provenance"])["inputs"]["images"], done.stderr


@pytest.fixture(scope="module")
def read(metarig, tmp_path_factory):
    return Reader(metarig, tmp_path_factory.mktemp("reader"))


def write_binary_cifar(folder, images):
    folder.mkdir()
    records = np.column_stack([LABELS, LABELS, images.reshape(10, -1)])
    (folder / "test.bin").write_bytes(records.astype(np.uint8).tobytes())
    return folder


@pytest.fixture(scope="module")
def reference(read):
    return read(write_binary_cifar(read.folder / "binary", IMAGES))[0]


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_python_cifar_is_read_without_running_it(read, reference, tmp_path, protocol):
    folder = tmp_path / "root/cifar-100-python"
    folder.mkdir(parents=True)
    batch = {b"data": IMAGES.reshape(10, -1), b"fine_labels": LABELS.tolist(),
             b"coarse_labels": [7] * 10, b"extra": MakesFolder(tmp_path / "ran")}
    (folder / "test").write_bytes(pickle.dumps(batch, protocol))
    with tarfile.open(tmp_path / "cifar.tar.gz", "w:gz") as archive:
        archive.add(folder, folder.name)
    found, log = read(tmp_path / ("cifar.tar.gz" if protocol == 2 else "root"))
    assert found == reference and "10 test images in 100 classes: 0 (5), 1 (5), 2 (0)" in log
    assert not (tmp_path / "ran").exists()


CHANNELS_LAST = IMAGES.transpose(0, 2, 3, 1)


@pytest.mark.parametrize("arrays", [
    dict(x_train=CHANNELS_LAST[:4], y_train=LABELS[:4], x_test=CHANNELS_LAST, y_test=LABELS),
    dict(train_images=IMAGES[:4], train_labels=LABELS[:4, None], val_images=IMAGES[:2],
         val_labels=LABELS[:2, None], test_images=IMAGES, test_labels=LABELS[:, None]),
    dict(trainX=IMAGES[:4] / 255, trainY=np.eye(2)[LABELS[:4]], testX=IMAGES[:3] / 255,
         validX=IMAGES.reshape(10, -1) / 255, validY=np.eye(2)[LABELS]),
])
def test_npz_data_sets(read, reference, tmp_path, arrays):
    np.savez_compressed(tmp_path / "set.npz", **arrays)
    assert read(tmp_path / "set.npz")[0] == reference


def test_a_file_for_each_split(read, reference, tmp_path):
    for split, count in (("train", 4), ("test", 10)):
        scipy.io.savemat(tmp_path / f"{split}_32x32.mat",
                         {"X": IMAGES[:count].transpose(2, 3, 1, 0), "y": LABELS[:count, None]})
    assert read(tmp_path)[0] == reference


def test_arrays_without_splits_and_normalised_ones(read, tmp_path):
    np.savez(tmp_path / "set.npz", IMAGES[:, 0], LABELS)
    assert "the fifth held out: 2 test images in 2 classes: 0 (1), 1 (1)" in read(tmp_path)[1]
    np.savez(tmp_path / "set.npz", IMAGES / 128 - 1, LABELS)
    assert "not normalised" in read.run(tmp_path, "test").stderr


def write_classes(root, extension, convert=Image.fromarray, **options):
    for split in ("train", "val"):
        for name, image in zip(("cat", "dog"), CHANNELS_LAST):
            (root / split / name).mkdir(parents=True)
            convert(image).save(root / split / name / f"a.{extension}", **options)
    return root


@pytest.mark.parametrize("extension, mode, options", [
    ("tif", "RGB", {"compression": "tiff_lzw"}), ("tiff", "CMYK", {}), ("BMP", "RGB", {}),
    ("ppm", "RGB", {}), ("webp", "RGBA", {"lossless": True}), ("jp2", "RGB", {}),
    ("jp2", "RGBA", {}), ("bmp", "RGBA", {}),
])
def test_image_formats(read, tmp_path, extension, mode, options):
    other = write_classes(tmp_path / "other", extension,
                          lambda image: Image.fromarray(image).convert(mode), **options)
    assert read(other)[0] == read(write_classes(tmp_path / "png", "png"))[0]


def test_the_log_tells_what_was_found_and_what_is_odd(read, tmp_path):
    write_classes(tmp_path, "png", lambda image: Image.fromarray(4 * image[..., 0].astype("u2")))
    for name in ("test", "extra"):
        (tmp_path / name).mkdir()
    log = read(tmp_path)[1]
    assert "val: 2 test images in 2 classes: cat (1), dog (1)" in log and "nearly black" in log
    assert "test: passed over, as it has no class folders" in log and "extra: passed over" in log
    white = write_classes(tmp_path / "white", "png", lambda image: Image.fromarray(image | 240))
    assert "nearly white" in read(white)[1]
