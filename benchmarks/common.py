"""What the benchmarks share. Each runs the programs in build/bin."""
import ctypes
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

PROJECT = Path(__file__).resolve().parents[1]
PROGRAMS = PROJECT / "build/bin"
BASE_PROGRAMS = Path(os.environ["METARIG_BASE"]).resolve() if "METARIG_BASE" in os.environ else None
DATA = "/usr/share/datasets/fashion-mnist"
CORES = int(os.environ.get("METARIG_THREADS", len(os.sched_getaffinity(0))))


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def keep_freed_memory() -> None:
    """The allocator settings of metarig-train. Without them PyTorch faults in each tensor anew."""
    trim_threshold, mmap_max = -1, -4
    libc = ctypes.CDLL(None)
    libc.mallopt(mmap_max, 0)
    libc.mallopt(trim_threshold, 2**31 - 1)


def save_kernels(folder: str | Path, count: int) -> None:
    kernels = np.random.default_rng(0).standard_normal((count, 3, 3, 3), np.float32)
    np.save(Path(folder, "kernels.npy"), kernels)


@dataclass(frozen=True)
class SimulatedBench:
    """Runs whole commands in a folder, each on the files of those before it."""
    folder: str
    rig: str
    upscale: int
    programs: Path = PROGRAMS

    def design(self, kernels: int, iterations: int) -> Cost:
        save_kernels(self.folder, kernels)
        return self.run("design", "--kernels", "kernels.npy", "--out", "mask.h5",
                        f"--set=design.iterations={iterations}")

    def calibrate(self) -> Cost:
        return self.run("calibrate", "--mask", "mask.h5", "--out", "calibration.h5")

    def capture(self, frames: int) -> Cost:
        Path(self.folder, "captures.h5").unlink(missing_ok=True)
        return self.run("capture", "--mask", "mask.h5", "--calibration", "calibration.h5", "--data",
                        DATA, "--split", "test", "--count", str(frames), "--out", "captures.h5")

    def run(self, *arguments: str) -> Cost:
        # GNU time is small; a child of this process would start with its peak memory.
        command = ["time", "--format=%M", str(self.programs / "metarig"), *arguments,
                   "--rig", str(self.programs.parents[1] / f"configs/rigs/{self.rig}.toml"),
                   f"--set=layout.upscale={self.upscale}"]
        started = time.perf_counter()
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return Cost(time.perf_counter() - started, int(done.stderr.split()[-1]) * 1024 / 1e6)
