"""Design, calibration and simulated capture against an earlier metarig's, in one run.

METARIG_BASE names that metarig's build/bin. Each program reads its own checkout's rig files.
"""
import tempfile
from pathlib import Path

from common import BASE_PROGRAMS, PROGRAMS, SimulatedBench

FRAMES = 1000
# The rig, the kernels and the upscale; 0 takes the largest that fits.
BENCHES = [("sim-bench", 16, 0), ("sim-lab", 16, 0), ("sim-paper", 64, 1)]
# One timing can be 15 % off, so the two programs take turns and each one's fastest counts.
ROUNDS = 3


def seconds_of(programs: Path, rig: str, kernels: int, upscale: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        bench = SimulatedBench(folder, rig, upscale, programs)
        return {"design": bench.design(kernels, iterations=60).seconds,
                "calibrate": bench.calibrate().seconds,
                "capture": bench.capture(FRAMES).seconds}


def main() -> None:
    if BASE_PROGRAMS is None:
        print("skipped, as it needs METARIG_BASE")
        return
    for bench in BENCHES:
        rounds = [(seconds_of(BASE_PROGRAMS, *bench), seconds_of(PROGRAMS, *bench))
                  for _ in range(ROUNDS)]
        for command in rounds[0][0]:
            then, now = (min(seconds[command] for seconds in side) for side in zip(*rounds))
            print(f"{bench[0]}, {command}: {now:.1f} s, {now / then:.2f} of the base's", flush=True)


if __name__ == "__main__":
    main()
