"""How time and peak memory grow with ten times the frames, and with four times the kernels."""
import tempfile

from common import Cost, SimulatedBench

FRAMES = 500
KERNELS = 16


def compare(label: str, small: Cost, large: Cost) -> None:
    print(f"{label}: {small.seconds:.1f} to {large.seconds:.1f} s "
          f"({large.seconds / small.seconds:.1f}×), {small.peak_mb:.0f} to {large.peak_mb:.0f} MB "
          f"({large.peak_mb / small.peak_mb:.1f}×)")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Only at this upscale do the tiles of both masks fit the sensor.
        bench = SimulatedBench(folder, "sim-paper", upscale=1)

        def stages(kernels: int) -> dict[str, Cost]:
            return {"design": bench.design(kernels, iterations=200), "calibrate": bench.calibrate(),
                    "capture": bench.capture(FRAMES)}

        few = stages(KERNELS)
        compare(f"capture, {FRAMES} to {10 * FRAMES} frames", few["capture"],
                bench.capture(10 * FRAMES))
        for stage, cost in stages(4 * KERNELS).items():
            compare(f"{stage}, {KERNELS} to {4 * KERNELS} kernels", few[stage], cost)


if __name__ == "__main__":
    main()
