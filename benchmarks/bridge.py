"""What the bridge costs for each 1600×1200 frame, with a program that answers at once."""
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import PROGRAMS

PROGRAM = """
import numpy as np
from metarig import bridge
frame = np.random.default_rng(0).integers(4096, size=(1200, 1600), dtype=np.uint16)
bridge.serve(show=lambda rgb: None, expose=lambda seconds: frame, simulated=True)
"""


def copy_ms() -> float:
    frames = np.ones((16, 1200, 1600), np.uint16)
    times = []
    for index in range(300):
        started = time.perf_counter()
        frames[index % 16] = frames[(index + 8) % 16]
        times.append(1000 * (time.perf_counter() - started))
    return statistics.median(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder, "rig.toml")
        command = json.dumps([sys.executable, "-c", PROGRAM])
        rig.write_text(f'backend = "bridge"\nbridge.command = {command}\n')
        times = subprocess.check_output([PROGRAMS / "benchmark_bridge", rig], text=True).split()
    copy = copy_ms()
    print(f"copying a frame in memory: {copy:.2f} ms")
    for what, taken in zip(("a frame", "a whole 1280×1024 picture and a frame"), map(float, times)):
        print(f"{what}: {taken:.2f} ms, {taken / copy:.1f} copies")


if __name__ == "__main__":
    main()
