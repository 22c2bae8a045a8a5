"""Design, calibration and simulated capture against an earlier metarig's, in one run.

METARIG_BASE names that metarig's build/bin. Each program reads its own checkout's rig files.
"""
import tempfile
from pathlib import Path

from common import BASE_PROGRAMS, PROGRAMS, SimulatedBench

FRAMES = 1000
KERNELS = 16
# One timing can be 15 % off, so the two programs take turns and each one's fastest counts.
ROUNDS = 3


def seconds_of(programs: Path, rig: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        bench = SimulatedBench(folder, rig, upscale=0, programs=programs)
        return {"design": bench.design(KERNELS, iterations=60).seconds,
                "calibrate": bench.calibrate().seconds,
                "capture": bench.capture(FRAMES).seconds}


def main() -> None:
    if BASE_PROGRAMS is None:
        print("skipped, as it needs METARIG_BASE")
        return
    for rig in ("sim-bench", "sim-lab"):
        rounds = [(seconds_of(BASE_PROGRAMS, rig), seconds_of(PROGRAMS, rig))
                  for _ in range(ROUNDS)]
        for command in rounds[0][0]:
            then, now = (min(seconds[command] for seconds in side) for side in zip(*rounds))
            print(f"{rig}, {command}: {now:.1f} s, {now / then:.2f} of the base's", flush=True)


if __name__ == "__main__":
    main()
