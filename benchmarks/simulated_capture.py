"""Simulated capture by metarig against a frame simulated in SciPy, on the same cores.

    cmake --build build --target metarig benchmarks
    /usr/bin/python3 benchmarks/simulated_capture.py build/bin/metarig [FRAMES] [DATA]

metarig's figure is for the whole `capture` command: opening the rig, 1600×1200 frames with
noise, feature extraction and storage. SciPy's is for the frames alone.
"""
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import scipy.fft

RIGS = Path(__file__).resolve().parents[1] / "configs/rigs"
FRAME_SHAPE = (1200, 1600)
CORES = int(os.environ.get("METARIG_THREADS", len(os.sched_getaffinity(0))))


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


def metarig_speed(program: str, rig: str, upscale: int, frames: int,
                  data: str) -> tuple[float, str]:
    """Frames a second, and the median time of the extraction alone."""
    with tempfile.TemporaryDirectory() as folder:
        def run(*arguments: str) -> None:
            subprocess.run(
                [program, *arguments, "--rig", str(RIGS / f"{rig}.toml"), "--json",
                 f"--set=layout.upscale={upscale}", "--set=design.iterations=60"],
                cwd=folder, check=True, stdout=subprocess.DEVNULL)

        kernels = np.random.default_rng(0).standard_normal((16, 3, 3, 3), np.float32)
        np.save(Path(folder, "kernels.npy"), kernels)
        run("design", "--kernels", "kernels.npy", "--out", "mask.h5")
        run("calibrate", "--mask", "mask.h5", "--out", "calibration.h5")
        started = time.perf_counter()
        run("capture", "--mask", "mask.h5", "--calibration", "calibration.h5", "--data", data,
            "--split", "test", "--count", str(frames), "--out", "captures.h5")
        speed = frames / (time.perf_counter() - started)
        return speed, subprocess.check_output(
            [Path(program).with_name("benchmark_extraction"), "mask.h5", "calibration.h5"],
            cwd=folder, text=True).strip()


def main(program: str, frames: str = "2000",
         data: str = "/usr/share/datasets/fashion-mnist") -> None:
    scipy_frames = max(int(frames) // 60, 1)
    plain = scipy_speed(scipy_frames, 1)
    streams = scipy_speed(scipy_frames, CORES)
    print(f"SciPy: {plain:.1f} frames/s with threaded FFTs, {streams:.1f} with a stream per core")
    for upscale in (2, 1):
        for rig in ("sim-paper", "sim-bench"):
            ours, extraction = metarig_speed(os.path.abspath(program), rig, upscale, int(frames),
                                             os.path.abspath(data))
            print(f"{rig}, upscale {upscale}: {ours:.0f} frames/s, "
                  f"ratios {ours / plain:.1f} and {ours / streams:.1f}; extraction {extraction}")


if __name__ == "__main__":
    main(*sys.argv[1:])
