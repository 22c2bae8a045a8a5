import json
import os
import subprocess
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]


class Metarig:
    """The built program."""

    path = os.environ.get("METARIG", str(PROJECT / "build/bin/metarig"))
    project = PROJECT

    def run(self, *arguments, **options):
        command = [self.path, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)

    def json(self, *arguments):
        """The result of a command that must succeed."""
        done = self.run(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def refusal(self, *arguments):
        """The message of a command that must end as bad input."""
        done = self.run(*arguments)
        assert done.returncode == 2, done.stderr
        return done.stderr


@pytest.fixture(scope="session")
def metarig():
    return Metarig()


def existing(folder):
    if not folder.exists():
        assert "CI" not in os.environ, f"CI needs {folder}"
        pytest.skip(f"no {folder}")
    return folder


@pytest.fixture(scope="session")
def shared_data():
    return existing(PROJECT.parent / "shared/data")


@pytest.fixture(scope="session")
def fashion_mnist():
    return existing(Path("/usr/share/datasets/fashion-mnist"))


@pytest.fixture(scope="session")
def needs_libtorch(metarig):
    if not Path(metarig.path).with_name("metarig-train").exists():
        pytest.skip("built without LibTorch")
