"""metarig.torch, against the C++ twin, the rig and the stored models."""

import io
import pickle
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from PIL import Image
from served import PROJECT
from toy import write_experiment

from metarig import open_rig
from metarig.small_bench import make_bench
from metarig.torch import CaptureDataset, InTheLoop, Twin, load

FORMATS = PROJECT / "tests/formats"
FIRST_RELEASE = FORMATS / "1/run"

# From 2.9 on, the exporter otherwise needs the package onnxscript.
BY_TRACING = {"dynamo": False} if torch.__version__ >= "2.9" else {}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Nothing in it is square or usual, so that no axis can stand in for another."""
    kernels = np.random.default_rng(0).normal(size=(2, 3, 3, 5))
    return make_bench(tmp_path_factory.mktemp("bench"), kernels, image_size=(12, 17), stride=2,
                      padding=1, set={"layout.upscale": 2})


@pytest.fixture
def cpp_twin(metarig, tmp_path):
    def render(files, images, *noisy):
        np.save(tmp_path / "in.npy", images.numpy())
        subprocess.run([Path(metarig.path).with_name("render_twin"), files["mask"],
                        files["calibration"], tmp_path / "in.npy", tmp_path / "out.npy", *noisy],
                       check=True)
        return torch.from_numpy(np.load(tmp_path / "out.npy"))

    return render


def random_images(count, size):
    return torch.rand(count, 3, *size, generator=torch.Generator().manual_seed(0))


def with_variation(bench, folder, fields):
    files = {**bench.files, "calibration": shutil.copy(bench.calibration, folder)}
    with h5py.File(files["calibration"], "r+") as file:
        taps = file["twin_taps"][()]
        file.pop("twin_variation", None)
        factors = np.random.default_rng(0).normal(0, 0.3, (fields, *taps.shape))
        file["twin_variation"] = (taps * factors).astype(np.float32)
        file.attrs["format_version"] = 2
    return files


@pytest.mark.parametrize("which", ["first release", "new", 2, 14])
def test_the_twin_equals_the_cpp_twin(bench, cpp_twin, tmp_path, which):
    if which == "first release":
        files = {name: FIRST_RELEASE / f"{name}.h5" for name in bench.files}
    else:
        files = bench.files if which == "new" else with_variation(bench, tmp_path, which)
    twin = Twin(**files).eval()
    images = random_images(3, twin.image_size)
    wanted = cpp_twin(files, images)
    assert (twin(images) - wanted).abs().max() < 1e-4 * wanted.std()


def test_the_twin_has_the_cpp_twins_noise_in_training_mode_only(bench, cpp_twin):
    torch.manual_seed(0)
    twin = Twin(**bench.files)
    for level in 0, 1:
        images = torch.full((300, 3, *twin.image_size), float(level))
        wanted = cpp_twin(bench.files, images, "noisy").var(0).mean()
        assert float(twin.train()(images).var(0).mean() / wanted) == pytest.approx(1, abs=0.05)
    assert torch.equal(twin.eval()(images), twin.train().expected(images))


def test_the_twin_is_an_ordinary_differentiable_module(bench, tmp_path):
    twin = Twin(**with_variation(bench, tmp_path, 2)).eval().double()
    images = random_images(1, twin.image_size).double().requires_grad_()
    assert torch.autograd.gradcheck(twin, images, fast_mode=True)
    assert not twin.state_dict()
    assert torch.equal(pickle.loads(pickle.dumps(twin))(images), twin(images))
    assert twin.bfloat16()(images.bfloat16()).shape == (1, 2, 6, 8)
    # The meta device computes nothing, and refuses any tensor that was left on the CPU.
    assert twin.float().to("meta").train()(images.float().to("meta")).is_meta


def test_the_twin_refuses_what_does_not_belong_together(bench):
    with pytest.raises(ValueError, match="another mask"):
        Twin(bench.mask, FIRST_RELEASE / "calibration.h5")
    with pytest.raises(ValueError, match="is a calibration file, but a mask"):
        Twin(bench.calibration, bench.mask)
    with pytest.raises(ValueError, match="not N×3×12×17"):
        Twin(**bench.files)(torch.rand(1, 3, 17, 12))


def test_in_the_loop_goes_forward_by_the_rig_and_backward_by_the_twin(bench):
    twin = Twin(**bench.files)
    images = random_images(4, twin.image_size).requires_grad_()
    with open_rig(bench.rig, **bench.files) as rig, open_rig(bench.rig, **bench.files) as same:
        features = InTheLoop(rig, twin)(images)
        assert np.array_equal(features.detach(), same.features(images))
    expected = twin.expected(images)
    assert 0 < (features - expected).std() < 0.15 * expected.std()
    weights = torch.randn_like(expected)
    assert torch.equal(*(torch.autograd.grad(maps, images, weights)[0]
                         for maps in (features, expected)))


def test_captures_find_their_targets_and_leave_out_unmatched_samples(bench, tmp_path):
    for folder in "images", "masks":
        (tmp_path / folder).mkdir()
        for name, level in ("é.png", 250), ("a.png", 50), ("b.png", 150):
            Image.new("L", (17, 12), level).save(tmp_path / folder / name)
    with open_rig(bench.rig, **bench.files) as rig:
        rig.capture(tmp_path, tmp_path / "captures.h5")
    with h5py.File(tmp_path / "captures.h5", "r+") as file:
        file["matched"][1] = 0
    data = CaptureDataset(tmp_path / "captures.h5", {"images/a.png": 50, "images/é.png": 250})
    assert data.sources == ["images/a.png", "images/é.png"]
    assert data[0][1] == 50
    features, levels = next(iter(torch.utils.data.DataLoader(data, 2, num_workers=1)))
    assert float(features[1].norm() / features[0].norm()) == pytest.approx(5, rel=0.1)
    assert levels.tolist() == [50, 250]
    assert len(CaptureDataset(tmp_path / "captures.h5", unmatched=True)) == 3


@pytest.mark.parametrize("name", ["model.pt", "model-finetuned.pt", "model-corrected.pt"])
def test_the_first_releases_models_load_whole(name):
    net, script = load(FIRST_RELEASE / name), torch.jit.load(str(FIRST_RELEASE / name))
    data = CaptureDataset(FIRST_RELEASE / "captures-test.h5")
    features = torch.stack([sample for sample, _ in data])
    assert torch.allclose(net.classify(features), script.classify(features), atol=1e-5)
    assert data.sources is None and net.class_names == ["0", "1", "2"]

    other = load(FIRST_RELEASE / name)
    for values in other.state_dict().values():
        values.zero_()
    other.load_state_dict(net.state_dict())
    images = random_images(2, net.image_size)
    assert torch.allclose(other(images), script(images), atol=1e-5)


@pytest.mark.parametrize("architecture", ["tiny", "alexnet", "vgg16", "resnet50"])
def test_each_architecture_becomes_plain_layers(metarig, needs_libtorch, tmp_path, architecture):
    network = f'architecture = "{architecture}"\nkernels = 2\nwidth = 0.05\nstride = 2'
    experiment, *_ = write_experiment(tmp_path, network=network, train="epochs = 0.25")
    metarig.json("train", experiment, "--out", tmp_path / "model.pt")
    net, images = load(tmp_path / "model.pt"), random_images(2, (12, 12))
    assert not any(isinstance(part, torch.jit.ScriptModule) for part in net.modules())
    with torch.jit.optimized_execution(False):
        wanted = torch.jit.load(str(tmp_path / "model.pt"))(images)
    assert torch.allclose(net(images), wanted, rtol=1e-4, atol=1e-5)


def test_a_loaded_network_exports_to_onnx_with_its_readout():
    import cv2

    net = load(FIRST_RELEASE / "model-corrected.pt")
    images = random_images(1, net.image_size)
    file = io.BytesIO()
    torch.onnx.export(net, images, file, opset_version=11, **BY_TRACING)
    runner = cv2.dnn.readNetFromONNX(np.frombuffer(file.getvalue(), np.uint8))
    runner.enableFusion(False)  # OpenCV 4.6 takes the offset, which is a whole map, for a bias
    runner.setInput(images.numpy())
    assert np.allclose(runner.forward(), net(images).detach(), atol=1e-4)


def test_a_custom_network_comes_back_whole_in_its_own_module(metarig, needs_libtorch, tmp_path):
    def make_rest():
        return torch.nn.Sequential(torch.nn.ReLU(), torch.nn.Flatten(), torch.nn.Linear(288, 3))

    first, rest = torch.nn.Conv2d(3, 2, 3, padding=1), make_rest()
    np.save(tmp_path / "weights.npy", first.weight.detach())
    np.save(tmp_path / "bias.npy", first.bias.detach())
    torch.jit.script(rest).save(str(tmp_path / "suffix.pt"))
    experiment, *_ = write_experiment(tmp_path, train="epochs = 0", network="""
        architecture = "custom"
        weights = "weights.npy"
        bias = "bias.npy"
        suffix = "suffix.pt"
        input_mean = [0.5, 0.5, 0.5]
        input_std = [0.25, 0.25, 0.25]""")
    metarig.json("train", experiment, "--out", tmp_path / "model.pt")
    images = random_images(2, (12, 12))
    wanted = rest(first((images - 0.5) / 0.25))
    for own in make_rest(), None:
        net = load(tmp_path / "model.pt", suffix=own)
        assert torch.allclose(net(images), wanted, atol=1e-5)
        torch.onnx.export(net if own else torch.jit.trace(net, images), images, io.BytesIO(),
                          **BY_TRACING)
