"""Simulated capture by metarig against a frame simulated in SciPy, on the same cores.

metarig's figure is for the whole `capture` command: opening the rig, 1600×1200 frames with
noise, feature extraction and storage. SciPy's is for the frames alone.
"""
import subprocess
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import numpy as np
import scipy.fft
import scipy.ndimage
from common import CORES, PROGRAMS, SimulatedBench

FRAME_SHAPE = (1200, 1600)
FRAMES = 2000
SCIPY_FRAMES = 33
KERNELS = 16


def scipy_speed(frames: int, streams: int) -> float:
    """Frames a second, with the cores shared among so many independent streams of frames."""
    random = np.random.default_rng(0)
    psfs = random.random((3, *FRAME_SHAPE), np.float32) ** 8
    transfer = scipy.fft.rfft2(psfs / psfs.sum() * 3e5)

    def simulate(seed: int) -> None:
        random = np.random.default_rng(seed)
        screen = np.zeros((3, *FRAME_SHAPE), np.float32)
        for _ in range(frames):
            screen[:, 530:670, 730:870] = random.random((3, 140, 140), np.float32)
            spectrum = (scipy.fft.rfft2(screen, workers=CORES // streams) * transfer).sum(axis=0)
            light = scipy.fft.irfft2(spectrum, FRAME_SHAPE, workers=CORES // streams)
            electrons = random.poisson(np.maximum(light, 0)).astype(np.float32)
            electrons += 10 * random.standard_normal(FRAME_SHAPE, np.float32)
            np.clip(0.47 * electrons + 64.5, 0, 4095).astype(np.uint16)

    started = time.perf_counter()
    with ThreadPoolExecutor(streams) as pool:
        list(pool.map(simulate, range(streams)))
    return streams * frames / (time.perf_counter() - started)


def scipy_extraction_ms() -> float:
    """Dark and flat correction, then the mean over each feature's footprint in both its tiles."""
    random = np.random.default_rng(0)
    tile, row, column = np.indices((2 * KERNELS, 32, 32))
    points = 4 + 4.36 * np.array([36 * (tile // 6) + row, 36 * (tile % 6) + column])
    # Only the part of the frame that holds the tiles.
    shape = 2 * (int(points.max()) + 4,)
    raw = random.integers(4096, size=shape, dtype=np.uint16)
    dark, gain = random.random((2, *shape), np.float32)

    def extract() -> object:
        light = scipy.ndimage.uniform_filter((raw - dark) * gain, 4)
        tiles = scipy.ndimage.map_coordinates(light, points, order=1)
        return tiles[:KERNELS] - tiles[KERNELS:]

    return 1e3 * median(timeit.repeat(extract, number=1, repeat=21))


def metarig_speed(rig: str, upscale: int) -> tuple[float, float]:
    """Samples a second, and the median milliseconds of the extraction alone."""
    with tempfile.TemporaryDirectory() as folder:
        bench = SimulatedBench(folder, rig, upscale)
        bench.design(KERNELS, iterations=60)
        bench.calibrate()
        speed = FRAMES / bench.capture(FRAMES).seconds
        return speed, float(subprocess.check_output(
            [PROGRAMS / "benchmark_extraction", "mask.h5", "calibration.h5"], cwd=folder))


def main() -> None:
    plain = scipy_speed(SCIPY_FRAMES, 1)
    streams = scipy_speed(SCIPY_FRAMES, CORES)
    print(f"SciPy: {plain:.1f} frames/s with threaded FFTs, {streams:.1f} with a stream per core; "
          f"extraction {scipy_extraction_ms():.1f} ms")
    speeds = {}
    # An upscale of 0 is the rig's own choice.
    for rig, upscale in (("sim-paper", 2), ("sim-bench", 2), ("sim-lab", 0)):
        speeds[rig], extraction_ms = metarig_speed(rig, upscale)
        print(f"{rig}: {speeds[rig]:.0f} samples/s, ratios {speeds[rig] / plain:.1f} and "
              f"{speeds[rig] / streams:.1f}; extraction {extraction_ms:.2f} ms")
    print(f"sim-lab has {speeds['sim-lab'] / speeds['sim-bench']:.2f} of sim-bench's rate")


if __name__ == "__main__":
    main()
