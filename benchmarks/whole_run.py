"""`run cifar100.toml` on sim-bench from nothing, against an earlier metarig's on the same cores.

CIFAR100 names the data set, and METARIG_BASE that metarig's build/bin. Each runs its own checkout's
experiment file. SHARE cuts the images and frames of both down to that share of the usual.
"""
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from common import BASE_PROGRAMS, PROGRAMS

COUNTS = {"data.train_images": 50_000, "data.test_images": 10_000, "finetune.frames": 2000}


def timed_run(name: str, programs: Path, data: str, share: float) -> float:
    configs = programs.parents[1] / "configs"
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        done = subprocess.run(
            [programs / "metarig", "run", configs / "experiments/cifar100.toml", "--data", data,
             "--rig", configs / "rigs/sim-bench.toml", "--out", folder, "--json",
             *(f"--set={key}={round(share * count)}" for key, count in COUNTS.items())],
            capture_output=True, check=True)
        seconds = time.perf_counter() - started
    report = json.loads(done.stdout)
    print(f"{name}: {seconds:.0f} s;",
          ", ".join(f"{stage['name']} {stage['seconds']:.0f}" for stage in report["stages"]
                    if stage["seconds"] >= 0.02 * seconds))
    print("  top-1:", report["top1_percent"])
    return seconds


def main() -> None:
    data = os.environ.get("CIFAR100")
    if not data or BASE_PROGRAMS is None:
        print("skipped, as it needs CIFAR100 and METARIG_BASE")
        return
    share = float(os.environ.get("SHARE", 1))
    ratio = timed_run("metarig", PROGRAMS, data, share)
    ratio /= timed_run("base", BASE_PROGRAMS, data, share)
    print(f"{ratio:.2f} of the base's time, on {share:.0%} of the images")


if __name__ == "__main__":
    main()
