"""Refusals and warnings that name the setting which is really at fault."""

import re

import numpy as np
from numpy_bench import read, sets, some_kernels
from toy import RIGS


def test_plan_asks_for_spectra(metarig, tmp_path):
    np.save(tmp_path / "k.npy", some_kernels(1))
    message = metarig.refusal("plan", "--rig", RIGS / "small-ideal.toml", "--kernels",
                              tmp_path / "k.npy")
    assert "has no [optics.spectra]" in message and "--set" not in message


def test_images_that_do_not_fit_are_told_the_largest_size(metarig, tmp_path):
    np.save(tmp_path / "k.npy", some_kernels(2))

    def design(side, *more):
        return metarig.run(
            "design", "--rig", RIGS / "small-ideal.toml", "--kernels", tmp_path / "k.npy",
            "--out", tmp_path / "mask.h5", *sets("design.iterations=1", *more),
            *sets(f"layout.image_height_px={side}", f"layout.image_width_px={side}"))

    advice = re.search(r"or images of (\d+)×\1 with .*?pitch_px = (\d+)", design(224).stderr)
    side, pitch = map(int, advice.groups())
    assert design(side, "layout.upscale=1", f"layout.pitch_px={pitch}").returncode == 0
    assert design(side + 1, "layout.upscale=1", f"layout.pitch_px={pitch + 1}").returncode == 2


def test_an_image_size_that_a_model_overrules_is_named(metarig, needs_libtorch, tmp_path):
    model = metarig.project / "tests/formats/1/run/model.pt"
    command = ["import-mask", "--rig", RIGS / "small-ideal.toml", "--out", tmp_path / "mask.h5",
               *sets("layout.image_height_px=224"), "--kernels"]
    assert "layout.image_height_px = 224 is not used" in metarig.run(*command, model).stderr
    metarig.json(*command, f"{model}:kernels")
    assert read(tmp_path / "mask.h5", "image_height") == 224
