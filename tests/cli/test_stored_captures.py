"""Captures serve only the network that they were taken for, and only matched ones teach."""
import shutil

import h5py
import numpy as np
import pytest
import torch
from served import PROJECT

pytestmark = pytest.mark.usefixtures("needs_libtorch")

RIG_FILES = ["--mask", "run/mask.h5", "--calibration", "run/calibration.h5"]


@pytest.fixture(autouse=True)
def finished_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PROJECT / "tests/formats/1", tmp_path / "stored"))


def evaluation(model, captures):
    return ["evaluate", "experiment.toml", "--model", model, "--captures", captures]


def test_captures_of_another_network_are_refused(metarig):
    metarig.json("train", "experiment.toml", "--out", "other.pt", "--seed", 7,
                 "--set", "train.epochs=1")
    metarig.json("capture", "--rig", "rig.toml", *RIG_FILES, "--data", "images", "--split", "test",
                 "--count", 3, "--out", "new.h5")
    own = torch.jit.load("run/model-cotrained.pt")
    own.mask_id = ""  # as in a model that has not been tuned for a mask
    own.save("own.pt")
    # The stored file does not hold its kernels, but its mask lies beside it.
    for captures in ("new.h5", "run/captures-test.h5"):
        assert "may not be" not in metarig.run(*evaluation("own.pt", captures), check=True).stderr
        assert "mask of another network" in metarig.refusal(*evaluation("other.pt", captures))
    shutil.copy("run/captures-test.h5", "alone.h5")
    assert "may not be the model's" in metarig.run(*evaluation("other.pt", "alone.h5")).stderr


def test_unmatched_samples_teach_nothing_but_count_in_the_score(metarig):
    def tuned_with(rubbish):
        with h5py.File("run/captures-train.h5", "r+") as captures:
            captures.require_dataset("matched", (40,), "u1")[:] = np.arange(40) % 10 != 3
            captures["features"][3::10] = rubbish
        result = metarig.json(
            "finetune", "experiment.toml", "--model", "run/model-cotrained.pt", *RIG_FILES,
            "--captures", "run/captures-train.h5", "--out", f"{rubbish}.pt",
            "--set", "finetune={twin_epochs=0, capture_epochs=1}")
        assert result["frames"] == 36
        return torch.cat([part.flatten() for part in torch.jit.load(f"{rubbish}.pt").parameters()])

    assert torch.equal(tuned_with(0), tuned_with(1000))
    with h5py.File("run/captures-test.h5", "r+") as captures:
        count = len(captures["labels"])
        captures["matched"] = (np.arange(count) >= 2).astype("u1")
    result = metarig.json(*evaluation("run/model-finetuned.pt", "run/captures-test.h5"))
    assert (result["count"], result["unmatched"]) == (count, 2)
