"""The whole `design` command against SciPy's FFT and against slmsuite, on the same cores.

SLMSUITE names a checkout of github.com/holodyne/slmsuite. METARIG_BASE names the programs of an
earlier metarig, whose mask is then compared too. Rows that lack theirs are skipped.
"""
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import h5py
import numpy as np
import scipy.fft
from common import BASE_PROGRAMS, CORES, PROGRAMS, PROJECT
from numpy.typing import NDArray

SPOT_ERROR = 1e-3
WGS_ITERATIONS = 100


def design(rig: str, *more: str, programs: Path = PROGRAMS) -> dict[str, Any]:
    """The command's result, with its `seconds`."""
    started = time.perf_counter()
    done = subprocess.run([programs / "metarig", "design", "--kernels", "kernels.npy", "--out",
                           "mask.h5", "--rig", PROJECT / f"configs/rigs/{rig}.toml", "--json",
                           *more], capture_output=True, check=True)
    return {**json.loads(done.stdout), "seconds": time.perf_counter() - started}


def train_kernels() -> None:
    """Sixteen, from one pass over half of the tinted Fashion-MNIST."""
    subprocess.run([PROGRAMS / "metarig", "train", PROJECT / "configs/experiments/quickstart.toml",
                    "--out", "model.pt", "--set=network.kernels=16", "--set=train.epochs=0.5",
                    "--set=data.height_px=32", "--set=data.width_px=32"],
                   capture_output=True, check=True)
    np.save("kernels.npy", importlib.import_module("torch").jit.load("model.pt").kernels.detach())


def compare_with_scipy() -> None:
    field = np.ones((3, 1152, 1152), np.complex64)
    call_s = median(timeit.repeat(lambda: scipy.fft.fft2(field, workers=CORES), number=1,
                                  repeat=31))
    for name, programs in (("metarig", PROGRAMS), ("base", BASE_PROGRAMS)):
        if programs is None:
            print("base: skipped, as METARIG_BASE is not set")
            continue
        result = design("sim-bench", programs=programs)
        print(f"{name}, sim-bench: {result['seconds']:.1f} s, or {result['seconds'] / call_s:.0f} "
              f"calls of fft2; natural-image error {result['natural_image_error']:.2%}, signed "
              f"light {result['signed_light_share']:.1%}")


def read_spots() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The light wanted in each tap of the last mask, with the axis in the middle; and its phase."""
    with h5py.File("mask.h5") as mask:
        kernels, tiles, phase = (mask[name][:] for name in ("kernels", "tile_centres", "phase"))
    spots = np.zeros_like(phase)
    middle = np.array(phase.shape[1:]) // 2 + np.array(kernels.shape[2:]) // 2
    for (kernel, colour, *tap), weight in np.ndenumerate(kernels):
        row, column = middle + tiles[kernel, int(weight < 0)] - tap
        spots[colour, row, column] = abs(weight)
    return spots, phase


def spot_error(spots: NDArray[np.float32], phase: NDArray[np.float32]) -> float:
    """Relative and RMS, at the best gain for each colour."""
    light = np.fft.fftshift(np.abs(np.fft.ifft2(np.exp(1j * phase))) ** 2, axes=(1, 2))
    pairs = [(found[wanted > 0], wanted[wanted > 0].astype(float))
             for found, wanted in zip(light, spots)]
    return float(np.sqrt(np.mean([1 - (a @ b) ** 2 / (a @ a) / (b @ b) for a, b in pairs])))


def weighted_gerchberg_saxton(hologram: Callable[..., Any], spots: NDArray[np.float32],
                              iterations: int) -> tuple[float, float]:
    """The seconds for three colours, and the error in the spots."""
    started = time.perf_counter()
    phases = []
    for colour in spots:
        solver = hologram(np.sqrt(colour))
        solver.optimize("WGS-Kim", maxiter=iterations, verbose=False)
        phases.append(-solver.get_phase())
    return time.perf_counter() - started, spot_error(spots, np.array(phases))


def compare_with_slmsuite(checkout: str) -> None:
    sys.path.insert(0, checkout)
    warnings.simplefilter("ignore")  # of each dark pixel, and of a size that is no power of two
    hologram = importlib.import_module("slmsuite.holography.algorithms").Hologram
    physical = design("sim-ideal", "--set=layout.upscale=1")
    sampled = design("sim-ideal", "--set=layout.upscale=1", "--method=sampled")
    spots, phase = read_spots()
    whole_s, _ = weighted_gerchberg_saxton(hologram, spots, WGS_ITERATIONS)
    print(f"physical: {physical['kernel_error']:.2%} kernel error in {physical['seconds']:.2f} s, "
          f"{physical['seconds'] / whole_s:.2f} of {WGS_ITERATIONS} iterations of WGS-Kim")
    for iterations in range(10, WGS_ITERATIONS + 1, 2):
        seconds, error = weighted_gerchberg_saxton(hologram, spots, iterations)
        if error <= SPOT_ERROR:
            break
    print(f"sampled: {spot_error(spots, phase):.3%} in the spots in {sampled['seconds']:.2f} s, "
          f"{sampled['seconds'] / seconds:.2f} of WGS-Kim's time for {error:.3%} "
          f"({iterations} iterations)")


def main() -> None:
    checkout = os.environ.get("SLMSUITE") and os.path.abspath(os.environ["SLMSUITE"])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        train_kernels()
        compare_with_scipy()
        if checkout:
            compare_with_slmsuite(checkout)
        else:
            print("slmsuite: skipped, as SLMSUITE is not set")


if __name__ == "__main__":
    main()
