"""The examples for PyTorch, and the package as another project installs it."""

import json
import os
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest
from served import PROJECT

EXAMPLES = PROJECT / "python/examples"


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(PROJECT / "python"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    # These networks are too small to share out.
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.chdir(tmp_path)


def printed_by(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_segmentation_notebook_scores_as_well_through_the_rig():
    notebook = nbformat.read(EXAMPLES / "segmentation.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(*scores.values())"))
    nbclient.execute(notebook)
    digital, _, _, tuned = map(float, notebook.cells[-1].outputs[0].text.split())
    assert digital > 80 and tuned > digital - 5


def test_a_layer_before_the_display_learns_through_the_rig():
    result = json.loads(printed_by(sys.executable, EXAMPLES / "layer_before_display.py",
                                   "--twin-steps=100", "--rig-steps=8"))
    assert result["simulated"] and result["training_bench_seconds"] > 0
    # Answering with a flat grey scores about 14 dB.
    assert min(result["twin_alone_db"], result["in_the_loop_db"]) > 17


def test_another_project_gets_the_fixture_from_a_wheel_of_a_git_url(tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(PROJECT / "python", repository / "python",
                    ignore=shutil.ignore_patterns("__pycache__"))
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in "init", "add .", "commit -m package":
        printed_by(*git, *words.split())
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    printed_by(*pip, "wheel", *offline, f"git+{repository.as_uri()}#subdirectory=python")
    printed_by(*pip, "install", *offline, "--target", "site", *tmp_path.glob("metarig-*.whl"))
    assert (tmp_path / "site/metarig/torch/twin.py").exists()

    (tmp_path / "test_theirs.py").write_text(
        "import numpy\n"
        "def test_it(metarig_rig):\n"
        "    assert metarig_rig.features(numpy.ones((2, 3, 16, 16))).shape == (2, 4, 16, 16)\n")
    variables = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    assert "1 passed" in printed_by(sys.executable, "-m", "pytest", "test_theirs.py", env=variables)
