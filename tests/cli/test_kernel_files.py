"""The first layer among the other arrays of other people's networks."""

import json
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from numpy_bench import read, some_kernels
from toy import RIGS

COLOUR, GREY = some_kernels(8), some_kernels(8, colours=1, size=5)


@pytest.fixture
def importing(tmp_path):
    return lambda file: ("import-mask", "--rig", RIGS / "small-ideal.toml", "--kernels", file,
                         "--out", tmp_path / "mask.h5")


@pytest.fixture
def kernels_of(metarig, importing, tmp_path):
    def kernels(file, colours=3):
        metarig.json(*importing(file))
        found = read(tmp_path / "mask.h5", "kernels")
        return found if colours == 3 else found.sum(1, keepdims=True)
    return kernels


def save_hdf5(file, arrays):
    with h5py.File(file, "w") as stored:
        for name, values in arrays.items():
            stored[name] = values
    return file


def save_safetensors(file, arrays):
    header, values = {"__metadata__": {"format": "pt"}}, b""
    for name, array in arrays.items():
        header[name] = {"dtype": "F32", "shape": array.shape,
                        "data_offsets": [len(values), len(values) + 4 * array.size]}
        values += array.astype("<f4").tobytes()
    text = json.dumps(header).encode()
    file.write_bytes(len(text).to_bytes(8, "little") + text + values)
    return file


@pytest.mark.parametrize("first, second, moment", [
    ("model_weights/conv2d/conv2d/kernel:0", "model_weights/conv2d_1/conv2d_1/kernel:0",
     "optimizer_weights/Adam/conv2d/kernel/m:0"),
    ("layers/conv2d/vars/0", "layers/conv2d_1/vars/0", "optimizer/vars/2")])
def test_keras(kernels_of, tmp_path, first, second, moment):
    kernels = GREY[:3].transpose(2, 3, 1, 0)
    file = save_hdf5(tmp_path / "model.weights.h5",
                     {first: kernels, second: np.ones((3, 3, 3, 6)), moment: -kernels})
    with zipfile.ZipFile(tmp_path / "model.keras", "w") as archive:
        archive.write(file, file.name)
    for saved in (file, tmp_path / "model.keras"):
        assert np.allclose(kernels_of(saved, 1), GREY[:3])


def test_safetensors(metarig, importing, kernels_of, tmp_path):
    file = save_safetensors(tmp_path / "m.safetensors", {
        "block.weight": np.ones((8, 1, 3, 3)), "stem.bias": np.ones(8), "stem.weight": COLOUR})
    assert np.array_equal(kernels_of(file), COLOUR)
    file.write_bytes(file.read_bytes()[:-4])
    assert "m.safetensors: is truncated" in metarig.refusal(*importing(file))


def test_grey_kernels_with_three_axes(kernels_of, tmp_path):
    np.save(tmp_path / "first.npy", GREY[:, 0])
    np.save(tmp_path / "last.npy", np.moveaxis(GREY[:, 0], 0, 2))
    scipy.io.savemat(tmp_path / "five.mat", {"w": np.moveaxis(GREY[:5, 0], 0, 2)})
    for name, count in (("first.npy", 8), ("last.npy", 8), ("five.mat", 5)):
        assert np.allclose(kernels_of(tmp_path / name, 1), GREY[:count]), name


def test_a_later_layer_is_not_taken_for_the_first(metarig, importing, kernels_of, tmp_path):
    import torch
    from torch.nn import BatchNorm2d, Conv2d, ConvTranspose2d, Sequential

    def saved(*layers):
        torch.save(Sequential(*layers).state_dict(), tmp_path / "net.pt")
        return tmp_path / "net.pt"

    grey, depthwise = Conv2d(1, 3, 5), Conv2d(16, 16, 3, groups=16)
    assert np.allclose(kernels_of(saved(grey, Conv2d(3, 8, 3)), 1), grey.weight.detach())
    for suffix in ([BatchNorm2d(16), depthwise], [Conv2d(8, 16, 1), depthwise],
                   [Conv2d(16, 3, 1), Conv2d(3, 8, 3)],
                   [Conv2d(8, 9, 1), ConvTranspose2d(9, 3, 3)]):
        message = metarig.refusal(*importing(saved(*suffix)))
        assert "no first layer" in message and "net.pt:1.weight" in message
    forced = kernels_of(f"{saved(BatchNorm2d(16), depthwise)}:1.weight", 1)
    assert np.allclose(forced, depthwise.weight.detach())

    state = Sequential(Conv2d(1, 4, 3), Conv2d(4, 4, 3)).state_dict()
    torch.save({"model": state, "ema": {k: 2 * v for k, v in state.items()}}, tmp_path / "two.pt")
    assert "could each be the first" in metarig.refusal(*importing(tmp_path / "two.pt"))


def test_a_weight_that_is_stored_in_parts(kernels_of, tmp_path):
    import torch
    from torch.nn import utils
    from torch.nn.utils import prune
    for wrap in (utils.weight_norm, lambda layer: utils.weight_norm(layer, dim=None),
                 utils.spectral_norm, utils.parametrizations.spectral_norm,
                 lambda layer: prune.l1_unstructured(layer, "weight", 0.5)):
        net = torch.nn.Sequential(wrap(torch.nn.Conv2d(3, 4, 3)), torch.nn.Conv2d(4, 4, 3)).eval()
        for parameter in net.parameters():
            parameter.data *= 1 + torch.rand(parameter.shape)
        torch.save(net.state_dict(), tmp_path / "net.pt")
        net(torch.ones(1, 3, 8, 8))
        assert np.allclose(kernels_of(tmp_path / "net.pt"), net[0].weight.detach(), rtol=1e-3)


def test_optimised_kernels_are_no_optimiser_s(metarig, importing, kernels_of, tmp_path):
    np.savez(tmp_path / "one.npz", optimized_kernels=COLOUR, loss=np.ones(5))
    assert np.allclose(kernels_of(tmp_path / "one.npz"), COLOUR)
    np.savez(tmp_path / "two.npz", initial_kernels=-COLOUR, optimized_kernels=COLOUR)
    assert "could each be" in metarig.refusal(*importing(tmp_path / "two.npz"))
