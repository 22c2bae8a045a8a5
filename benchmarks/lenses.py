"""Simulated capture through traced lenses against sim-lab's, in one run.

Each rate is for the whole `capture` command, with 16 kernels and a 1600×1200 sensor.
"""
import resource
import tempfile

from common import SimulatedBench

FRAMES = 1000
KERNELS = 16


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def capture_rates(rig: str) -> tuple[float, float]:
    """Samples in a second of the clock, and in a second of processor time."""
    with tempfile.TemporaryDirectory() as folder:
        bench = SimulatedBench(folder, rig, upscale=0)
        bench.design(KERNELS, iterations=24)
        bench.calibrate()
        before = children_cpu_seconds()
        seconds = bench.capture(FRAMES).seconds
        return FRAMES / seconds, FRAMES / (children_cpu_seconds() - before)


def main() -> None:
    lab, lab_cpu = capture_rates("sim-lab")
    print(f"sim-lab: {lab:.1f} samples/s, {lab_cpu:.1f} in a second of processor time", flush=True)
    for rig in ("sim-achromat", "sim-photo"):
        rate, cpu_rate = capture_rates(rig)
        print(f"{rig}: {rate:.1f} samples/s, {rate / lab:.2f} of sim-lab's rate; "
              f"{cpu_rate / lab_cpu:.2f} by processor time", flush=True)


if __name__ == "__main__":
    main()
