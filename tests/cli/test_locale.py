"""The program prints and writes the same under a locale with decimal commas."""

import os
import re
import subprocess

import numpy as np
import pytest
from toy import RIGS

GERMAN = "de_DE.UTF-8"

SWEEP = """
stage = "calibrate"
inputs.random_kernels = 1
set.design.iterations = 20
set.optics.focal_length_mm = 100.5
grid.calibration.brightness = [0.75]
plot = [{x = "calibration.brightness", y = "feature_snr"}]
"""


@pytest.fixture(scope="module")
def locales(tmp_path_factory):
    """An environment for each locale."""
    folder = tmp_path_factory.mktemp("locales")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", folder / GERMAN], check=True)
    german = os.environ | {"LOCPATH": str(folder), "LC_ALL": GERMAN}
    assert subprocess.check_output(["locale", "decimal_point"], env=german) == b",\n"
    return {"C": os.environ | {"LC_ALL": "C"}, "german": german}


@pytest.fixture
def in_each_locale(metarig, locales, tmp_path):
    """Runs a command in a folder for each locale. Gives what it printed, then the named files."""

    def run(command, files=()):
        outcomes = []
        for name, environment in locales.items():
            folder = tmp_path / name
            folder.mkdir(exist_ok=True)
            done = metarig.run(*command, env=environment, cwd=folder)
            assert done.returncode == 0, done.stderr
            outcomes.append([done.stdout, *((folder / file).read_text() for file in files)])
        return outcomes

    return run


@pytest.mark.parametrize("text", ["nm,a\n400.5,1234.5\n1500,0.25\n",
                                  "nm;a\n400,5;1.234,5\n1500;0,25\n"])
def test_a_spectrum_and_its_plot(in_each_locale, tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    plain, german = in_each_locale(["spectrum", "../a.csv", "--plot", "a.svg"], ["a.svg"])
    assert german == plain
    assert "1234.5" in german[0]


def test_a_design_with_decimal_overrides(in_each_locale, tmp_path):
    np.save(tmp_path / "kernels.npy", np.random.default_rng(0).normal(size=(1, 3, 3, 3)))
    plain, german = in_each_locale(
        ["design", "--rig", RIGS / "small-bench.toml", "--kernels", "../kernels.npy", "--json",
         "--set", "optics.filter.bandwidth_nm=2.5", "--set", "design.iterations=5",
         "--out", "mask.h5"])
    assert german == plain
    assert re.search(r'"kernel_error":\d\.\d', german[0])


def test_a_sweep_with_its_table_and_plot(in_each_locale, tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    plain, german = in_each_locale(
        ["sweep", "../sweep.toml", "--rig", RIGS / "small-paper.toml", "--out", "out", "--json"],
        ["out/results.csv", "out/plot-1.svg"])
    assert german == plain
    assert ",0.75," in german[1]
