"""A small simulated bench that comes with the package, for examples and tests."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .rig import open_rig
from .stored import AnyPath

SMALL_RIG = Path(__file__).with_name("small_rig.toml")


@dataclasses.dataclass(frozen=True)
class Bench:
    """The files of a calibrated simulated bench."""

    rig: Path
    mask: Path
    calibration: Path

    @property
    def files(self) -> dict[str, Any]:
        """The keywords for `open_rig` and `Twin`."""
        return {"mask": self.mask, "calibration": self.calibration}


def make_bench(folder: AnyPath, kernels: Any = None, **layer: Any) -> Bench:
    """Designs and calibrates on the small rig. `layer` has the keywords of `Rig.design`.

    By default there are four random 3×3 kernels, and images are 16×16.
    """
    if kernels is None:
        kernels = np.random.default_rng(0).normal(size=(4, 3, 3, 3))
    bench = Bench(SMALL_RIG, *(Path(folder, name) for name in ("mask.h5", "calibration.h5")))
    with open_rig(bench.rig) as rig:
        rig.design(kernels, bench.mask, **layer)
        rig.calibrate(bench.calibration)
    return bench
