import resource
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from toy import write_experiment

pytestmark = pytest.mark.usefixtures("needs_libtorch")

CUSTOM = """architecture = "custom"
weights = "weights.npy"
bias = "bias.npy"
suffix = "suffix.pt"
stride = 2
input_mean = [0.5, 0.4, 0.3]
input_std = [0.2, 0.3, 0.25]
"""


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def weights_of(file):
    tensors = torch.jit.load(file).state_dict().values()
    return torch.cat([tensor.flatten() for tensor in tensors])


def as_colour(grey):
    return torch.tensor(grey / 255, dtype=torch.float32)[:, None].expand(-1, 3, -1, -1)


@pytest.fixture
def custom(tmp_path):
    """A user's own network, with no batch norm, saved as the manual says."""
    torch.manual_seed(0)
    first = torch.nn.Conv2d(3, 2, 5, stride=2, padding=2)
    suffix = torch.nn.Sequential(torch.nn.ReLU(), torch.nn.Flatten(), torch.nn.Linear(72, 3))
    np.save(tmp_path / "weights.npy", first.weight.detach().numpy())
    np.save(tmp_path / "bias.npy", first.bias.detach().numpy())
    torch.jit.script(suffix).save(tmp_path / "suffix.pt")
    experiment, images, labels = write_experiment(tmp_path, "ideal", CUSTOM, train="")
    mean, std = torch.tensor([[0.5, 0.4, 0.3], [0.2, 0.3, 0.25]])[:, :, None, None]
    return experiment, images, labels, lambda x: suffix(first((x - mean) / std))


def test_a_custom_network_goes_through_the_ideal_rig_and_back_to_python(metarig, custom, tmp_path):
    experiment, grey, labels, network = custom
    out = tmp_path / "run"
    report = metarig.json(
        "run", experiment, "--out", out, "--set", "data.tint=false",
        "--set", "report={correction=false, digital_control=false}")
    images = as_colour(grey)
    assert torch.allclose(torch.jit.load(out / "model.pt")(images), network(images), atol=1e-5)

    tuned = torch.jit.load(out / "model-finetuned.pt")
    with h5py.File(out / "captures-test.h5") as captures:
        guesses = tuned.classify(torch.tensor(captures["features"][:])).argmax(1).numpy()
    top1 = report["top1_percent"]
    assert 100 * np.mean(guesses == labels) == pytest.approx(top1["rig_finetuned"])
    suffix = torch.jit.load(tmp_path / "suffix.pt")
    before = suffix.state_dict()["2.weight"].clone()
    suffix.load_state_dict(tuned.suffix.state_dict())
    assert (suffix.state_dict()["2.weight"] - before).abs().max() > 1e-3
    assert report["cost"]["macs"].pop("read_out") > 0
    assert report["cost"]["macs"] == {"first_layer": 72 * 75, "correction": 0, "suffix": 72 * 3,
                                      "pooling": 0, "readout": 72}


def test_captures_on_the_ideal_rig_match_conv2d(metarig, tmp_path):
    random = np.random.default_rng(0)
    kernels = random.normal(size=(2, 3, 3, 3)).astype(np.float32)
    np.save(tmp_path / "kernels.npy", kernels)
    records = random.integers(0, 256, (4, 3073), dtype=np.uint8)
    records[:, 0] = 0
    (tmp_path / "cifar").mkdir()
    records.tofile(tmp_path / "cifar/test_batch.bin")
    rig = ["--rig", metarig.project / "configs/rigs/sim-ideal.toml"]
    mask, calibration, out = (tmp_path / name for name in ("mask.h5", "cal.h5", "captures.h5"))
    metarig.json("design", *rig, "--kernels", tmp_path / "kernels.npy", "--out", mask)
    metarig.json("calibrate", *rig, "--mask", mask, "--out", calibration)
    metarig.json("capture", *rig, "--mask", mask, "--calibration", calibration, "--out", out,
                 "--data", tmp_path / "cifar", "--split", "test", "--count", 4)

    images = torch.tensor(records[:, 1:].reshape(4, 3, 32, 32) / 255, dtype=torch.float32)
    with h5py.File(out) as captures:
        captured = torch.tensor(captures["features"][:])

    def error_against(weights):
        expected = torch.conv2d(images, weights, padding=1)
        return (captured - expected).norm() / expected.norm()

    weights = torch.tensor(kernels)
    assert error_against(weights) < 0.03
    for mistaken in (weights.flip(1), weights.flip(2), weights.flip(3), weights.transpose(2, 3)):
        assert error_against(mistaken) > 0.2


def helper_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    wait_until(children.read_text)
    return Path("/proc", children.read_text().split()[0])


@pytest.mark.parametrize("optimiser", ["sgd", "muon"])
def test_interrupted_training_ends_with_the_same_weights(metarig, tmp_path, optimiser):
    experiment, _, _ = write_experiment(tmp_path, train=f"epochs = 40\noptimiser = '{optimiser}'")
    command = ["train", experiment, "--out", tmp_path / "resumed.pt"]
    process = subprocess.Popen([metarig.path, *command], stderr=subprocess.PIPE)
    helper = helper_of(process)
    # The helper writes a line for each step.
    wait_until(lambda: int((helper / "io").read_text().split("syscw:")[1].split()[0]) > 10)
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate()[1]

    spelt_otherwise = f"{tmp_path}/./resumed.pt"
    assert metarig.json(*command[:-1], spelt_otherwise)["resumed_from"] > 0
    metarig.json("train", experiment, "--out", tmp_path / "whole.pt")
    assert torch.equal(weights_of(tmp_path / "resumed.pt"), weights_of(tmp_path / "whole.pt"))
    assert not list(tmp_path.glob("*.checkpoint"))


def test_the_helper_dies_with_its_parent(metarig, tmp_path):
    experiment, _, _ = write_experiment(tmp_path, train="epochs = 10000")
    process = subprocess.Popen([metarig.path, "train", experiment, "--out", tmp_path / "model.pt"],
                               stderr=subprocess.PIPE)
    helper_of(process)
    process.kill()
    # The pipe closes once the helper, which shares it, has gone.
    process.communicate(timeout=120)


def test_bad_input_is_named_and_leaves_the_earlier_model(metarig, custom, tmp_path):
    experiment = custom[0]
    model = tmp_path / "model.pt"
    train = ["train", experiment, "--out", model]
    metarig.json(*train)
    before = model.read_bytes()

    if not torch.cuda.is_available():
        assert "no CUDA" in metarig.refusal(*train, "--device", "cuda")
    assert "cannot take the first layer's" in metarig.refusal(*train, "--set", "network.stride=1")
    assert "not a whole TorchScript" in metarig.refusal(
        "evaluate", experiment, "--model", tmp_path / "weights.npy")

    broken = torch.jit.load(model)
    broken.kernels.data[0, 0, 0, 0] = float("nan")
    broken.save(tmp_path / "nan.pt")
    assert "kernels holds NaN" in metarig.refusal(
        "evaluate", experiment, "--model", tmp_path / "nan.pt")

    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    full = metarig.run(*train, preexec_fn=fill_disk)
    assert full.returncode == 1 and "the disk is full" in full.stderr

    images = tmp_path / "images/train-images-idx3-ubyte"
    images.write_bytes(images.read_bytes()[:-100])
    assert images.name in metarig.refusal("run", experiment, "--out", tmp_path)
    assert model.read_bytes() == before
