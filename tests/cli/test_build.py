"""What depends on the build: its LibTorch, its GPU and its drivers."""
import re
import subprocess
import zipfile

import pytest
import test_training
import torch

custom = test_training.custom


@pytest.fixture(scope="module")
def version(metarig):
    return metarig.run("--version").stdout


@pytest.fixture(scope="module")
def libtorch(version, needs_libtorch):
    return re.search(r"LibTorch (\d+\.\d+)", version)[1]


def test_doctor_and_version_list_the_same_build(metarig, version, libtorch):
    assert torch.__version__.startswith(libtorch)
    build = metarig.json("doctor", "--rig", metarig.project / "configs/rigs/sim-lab.toml")["build"]
    assert build["libtorch"].startswith(libtorch)
    assert build["drivers"] == {"sdl": "Built in: displays" in version,
                                "aravis": "Built in: USB3" in version,
                                "videoio": "Built in: UVC" in version}


def test_a_rig_that_needs_a_missing_driver_is_told_what_to_install(metarig, version):
    if "Built in: USB3" in version:
        pytest.skip("this build has Aravis")
    done = subprocess.run([metarig.project / "scripts/isolated", metarig.path, "doctor", "--rig",
                           metarig.project / "configs/rigs/basler-aca1600-20um.toml"],
                          capture_output=True, text=True)
    assert done.returncode == 1 and "Install Debian's libaravis-dev" in done.stdout


def refusal_of_suffix(metarig, experiment):
    return metarig.refusal("train", experiment, "--out", experiment.with_name("model.pt"))


@pytest.mark.parametrize("call, named", [("torch.of_the_future(input)", "aten::of_the_future"),
                                         ("torch.relu(input, 1, 2)", "aten::relu")])
def test_an_unknown_operator_is_named(metarig, libtorch, custom, tmp_path, call, named):
    with zipfile.ZipFile(tmp_path / "suffix.pt") as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts["suffix/.data/serialization_id"] = b"0" * 40
    with zipfile.ZipFile(tmp_path / "suffix.pt", "w") as new:
        for name, content in parts.items():
            new.writestr(name, content.replace(b"torch.relu(input)", call.encode())
                         if name.endswith(".py") else content)
    message = refusal_of_suffix(metarig, custom[0])
    for part in f"operator {named}.", "PyTorch 2.1 or later", f"LibTorch {libtorch}", "environment":
        assert part in message


def test_a_torch_export_file_is_called_one(metarig, libtorch, custom, tmp_path):
    if hasattr(torch, "export"):
        program = torch.export.export(torch.nn.Linear(3, 3), (torch.zeros(1, 3),))
        with open(tmp_path / "suffix.pt", "wb") as file:
            torch.export.save(program, file)
    else:
        with zipfile.ZipFile(tmp_path / "suffix.pt", "w") as archive:
            archive.writestr("suffix/models/model.json", "{}")
    assert "is a torch.export file" in refusal_of_suffix(metarig, custom[0])


class Attending(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.grow = torch.nn.Upsample(size=(8, 8), mode="bilinear")
        self.embed = torch.nn.Linear(2, 8)
        self.norm = torch.nn.RMSNorm(8)
        self.attend = torch.nn.MultiheadAttention(8, 2, batch_first=True)
        self.classify = torch.nn.Linear(8, 3)

    def forward(self, features):
        tokens = self.norm(self.embed(self.grow(features).flatten(2).transpose(1, 2)))
        return self.classify(self.attend(tokens, tokens, tokens, need_weights=False)[0].mean(1))


def test_a_suffix_of_pytorch_2_is_tuned_and_counted(metarig, libtorch, custom, tmp_path):
    if not hasattr(torch.nn, "RMSNorm"):
        pytest.skip(f"LibTorch {libtorch} has no RMSNorm")
    suffix = Attending()
    torch.jit.script(suffix).save(tmp_path / "suffix.pt")
    report = metarig.json("run", custom[0], "--out", tmp_path / "run",
                          "--set", "report={correction=false, digital_control=false}")
    tuned = torch.jit.load(tmp_path / "run/model-finetuned.pt").suffix.state_dict()
    for name in "norm.weight", "attend.in_proj_weight":
        assert (tuned[name] - suffix.state_dict()[name]).abs().max() > 1e-4
    assert report["cost"]["macs"]["suffix"] == 64 * (2 * 8 + 4 * 8 * 8 + 2 * 64 * 8) + 8 * 3


class Averaging(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.classify = torch.nn.Linear(2, 3)

    def forward(self, features):
        return self.classify(features.mean((2, 3)))


def test_a_mean_costs_as_much_as_a_pooling_layer(metarig, libtorch, custom, tmp_path):
    torch.jit.script(Averaging()).save(tmp_path / "suffix.pt")
    metarig.json("train", custom[0], "--out", tmp_path / "model.pt")
    macs = metarig.json("evaluate", custom[0], "--model", tmp_path / "model.pt")["macs"]
    assert (macs["suffix"], macs["pooling"]) == (2 * 3, 2 * 6 * 6)


def test_a_gpu_tunes_as_the_cpu_does(metarig, libtorch, custom, tmp_path):
    if not torch.cuda.is_available():
        pytest.skip("no GPU")
    cpu, gpu = (metarig.json("run", custom[0], "--device", device, "--out", tmp_path / device)
                for device in ("cpu", "cuda"))
    assert gpu["top1_percent"] == pytest.approx(cpu["top1_percent"], abs=5)
