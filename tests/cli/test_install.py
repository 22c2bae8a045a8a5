import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(metarig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("install") / "a path with spaces"
    output_of("cmake", "--install", Path(metarig.path).parents[1], "--prefix", folder)
    return folder


def test_the_installed_program_runs_on_its_installed_configs(prefix, tmp_path):
    np.save(tmp_path / "kernels.npy", np.random.default_rng(0).normal(size=(1, 3, 3, 3)))
    output_of(prefix / "bin/metarig", "design", "--kernels", "kernels.npy", "--out", "mask.h5",
              "--rig", prefix / "share/metarig/configs/rigs/sim-bench.toml",
              "--set", "design.iterations=3", cwd=tmp_path)
    assert (tmp_path / "mask.h5").exists()


def test_the_installed_program_finds_its_python_package(prefix, tmp_path):
    program = ("import numpy; from metarig import bridge; "
               "bridge.serve(len, lambda seconds: numpy.ones((1200, 1600), 'u2'))")
    (tmp_path / "rig.toml").write_text(
        f'backend = "bridge"\nbridge.command = ["{sys.executable}", "-c", "{program}"]')
    report = output_of(prefix / "bin/metarig", "doctor", "--rig", tmp_path / "rig.toml")
    assert "1 to 1 DN" in report


@pytest.fixture(scope="module")
def other_project(metarig, prefix, tmp_path_factory):
    build = tmp_path_factory.mktemp("other project")
    output_of("cmake", "-G", "Ninja", "-S", metarig.project / "tests/package", "-B", build,
              f"-DCMAKE_PREFIX_PATH={prefix}")
    output_of("cmake", "--build", build)
    return build


def test_another_project_links_the_simulated_rig(other_project):
    assert output_of(other_project / "consumer") == "1600 1200\n"


def test_a_program_written_against_the_first_release_still_calibrates(metarig, other_project):
    if "Left out: USB3" in metarig.run("--version").stdout:
        pytest.skip("that release's headers need Aravis")
    stored = metarig.project / "tests/formats/1"
    verdict, matches = output_of(other_project / "released", stored / "rig.toml",
                                 stored / "run/mask.h5").split()
    assert verdict in ("pass", "warn") and matches == "1"


def test_only_the_manuals_headers_are_installed_at_their_own_paths(metarig, prefix):
    include = prefix / "include/metarig"
    whole = {file.relative_to(include).as_posix() for file in include.rglob("*.h")
             if "namespace" in file.read_text() and "metarig_detail" not in file.parts}
    manual = (metarig.project / "docs/install.md").read_text()
    assert whole == set(re.findall(r"`([a-z_/]+\.h)`", manual))


@pytest.mark.parametrize("typed, offered", [("cal", "calibrate"), ("capture --sp", "--split")])
def test_shell_completion(prefix, typed, offered):
    script = ('source "$1"; COMP_WORDS=(metarig $3); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); '
              '_metarig "$2"; echo "${COMPREPLY[@]}"')
    completion = prefix / "share/bash-completion/completions/metarig"
    words = output_of("bash", "-c", script, "-", completion, prefix / "bin/metarig", typed)
    assert words.split() == [offered]
