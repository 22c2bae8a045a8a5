"""Follows docs/existing-bench.md, with a bench and a rig file of its own."""
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch
from numpy_bench import DEVICES, read, some_kernels
from PIL import Image

# Unequal in light, as a network that was trained elsewhere has them.
KERNELS = some_kernels(3) * np.float32([1, 0.5, 2]).reshape(3, 1, 1, 1)

MY_BENCH = """
import time

import numpy as np
from numpy_bench import Bench, grid_centres

bench = Bench(np.load("kernels.npy"), grid_centres(2, 3, 43), lay_camera=np.fliplr,
              lay_mask=lambda psf: psf[:, ::-1, ::-1])
show, expose = bench.show, bench.expose
time.sleep = lambda seconds: None

if __name__ == "__main__":
    from metarig import bridge
    bridge.serve(show=show, expose=expose, simulated=True)
"""


def write_stripes(folder, count):
    """Two classes: stripes across, and down."""
    labels = np.arange(count) % 2
    waves = 128 + 90 * np.sin(0.9 * np.arange(32) + np.arange(count)[:, None] * count)
    images = np.uint8([np.tile(wave, (32, 1)).T if label else np.tile(wave, (32, 1))
                       for wave, label in zip(waves, labels)])
    for index, (image, label) in enumerate(zip(images, labels)):
        (folder / str(label)).mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.dstack([image, image // 2, 255 - image])).save(
            folder / f"{label}/{index}.png")
    return np.stack([images, images // 2, 255 - images], 1), labels


def write_own_files(folder):
    """The suffix has learnt the data set digitally."""
    images, labels = write_stripes(folder / "images/train", 64)
    write_stripes(folder / "images/test", 22)
    np.save(folder / "kernels.npy", KERNELS)
    features = torch.conv2d(torch.tensor(images) / 255, torch.tensor(KERNELS), padding=1)
    torch.manual_seed(0)
    suffix = torch.nn.Sequential(
        torch.nn.Conv2d(3, 8, 3, 2), torch.nn.BatchNorm2d(8), torch.nn.ReLU(),
        torch.nn.AdaptiveAvgPool2d(1), torch.nn.Flatten(), torch.nn.Linear(8, 2))
    optimiser = torch.optim.Adam(suffix.parameters(), 0.05)
    for _ in range(60):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(suffix(features), torch.tensor(labels)).backward()
        optimiser.step()
    torch.jit.script(suffix).save(folder / "suffix.pt")


def test_the_page_leads_to_a_fine_tuned_model(metarig, needs_libtorch, tmp_path):
    page = (metarig.project / "docs/existing-bench.md").read_text()
    write_own_files(tmp_path)
    files = dict(re.findall(r"Save this (?:one )?as `(\S+)`.*?```\w+\n(.*?)```", page, re.DOTALL))
    assert list(files) == ["rig.toml", "my_bench.py", "experiment.toml", "take_frames.py"]
    files["rig.toml"] = files["rig.toml"].split("[display]")[0] + DEVICES + (
        "[calibration]\ntwin_frames = 24\n")
    files["my_bench.py"] = MY_BENCH
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    # The page's python3 must be one that has NumPy.
    programs = [Path(metarig.path).parent, Path(sys.executable).parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, programs)),
                                "PYTHONPATH": str(Path(__file__).parent)}

    def follow(text):
        for commands in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
            done = subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=environment,
                                  capture_output=True, text=True, timeout=600)
            assert done.returncode == 0, commands + done.stdout + done.stderr

    linked, unlinked = page.split("## A bench with no link")
    follow(linked)
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["simulated"]
    for rung in ("digital", "rig_uncorrected", "rig_finetuned"):
        assert report["top1_percent"][rung] > 90, report["top1_percent"]
    model = torch.jit.load(tmp_path / "out/model-finetuned.pt")
    assert model.mask_id == read(tmp_path / "mask.h5", "mask_id")
    assert np.array_equal(model.kernels.detach(), KERNELS)

    (tmp_path / "rig.toml").write_text(
        'backend = "none"\n' + files["rig.toml"][files["rig.toml"].index("[display]"):])
    follow(unlinked)
    test = tmp_path / "out/captures-test.h5"
    with torch.no_grad():
        logits = torch.jit.load(tmp_path / "model-finetuned.pt").classify(
            torch.tensor(read(test, "features")))
    assert np.mean(logits.argmax(1).numpy() == read(test, "labels")) > 0.9
