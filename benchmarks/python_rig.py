"""What the Python package costs: bench time against `capture`, and the time to a test bench."""
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import PROGRAMS, PROJECT

sys.path.insert(0, str(PROJECT / "python"))

from metarig import open_rig  # noqa: E402
from metarig.small_bench import make_bench  # noqa: E402

IMAGES = 64


def cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main(folder: str) -> None:
    began, cpu_before = time.perf_counter(), cpu_seconds()
    bench = make_bench(folder)
    print(f"a calibrated small bench: {time.perf_counter() - began:.1f} s, "
          f"{cpu_seconds() - cpu_before:.1f} s of CPU")

    images = np.random.default_rng(0).integers(256, size=(IMAGES + 1, 3, 16, 16), dtype=np.uint8)
    with open_rig(bench.rig, **bench.files) as rig:
        # The difference leaves out the check with which a capture begins.
        one, all_of_them = (
            rig.capture(images[:count], Path(folder, f"{count}.h5"))["bench_seconds"]
            for count in (1, IMAGES + 1))
        print(f"capture: {1000 * (all_of_them - one) / IMAGES:.0f} ms of bench time an image")
        rig.features(images[0])
        for batch in 1, 4, 16, 64:
            before = rig.bench_seconds
            for first in range(1, IMAGES + 1, batch):
                rig.features(images[first:first + batch])
            ratio = (rig.bench_seconds - before) / (all_of_them - one)
            print(f"features, {batch} at a time: {ratio:.3f} times that")


if __name__ == "__main__":
    os.environ.setdefault("METARIG", str(PROGRAMS / "metarig"))
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
