"""Pytest fixtures with a calibrated simulated bench, for the tests of another project.

Installing the package makes them available. Otherwise, put
`pytest_plugins = ["metarig.testing"]` in conftest.py.
"""

from __future__ import annotations

from collections.abc import Iterator

import pytest

from .rig import Rig, open_rig
from .small_bench import Bench, make_bench


@pytest.fixture(scope="session")
def metarig_bench(tmp_path_factory: pytest.TempPathFactory) -> Bench:
    """The files of a calibrated simulated bench, with four kernels for 16×16 images."""
    return make_bench(tmp_path_factory.mktemp("metarig"))


@pytest.fixture
def metarig_rig(metarig_bench: Bench) -> Iterator[Rig]:
    """That bench, open, and for this test alone."""
    with open_rig(metarig_bench.rig, **metarig_bench.files) as rig:
        yield rig
