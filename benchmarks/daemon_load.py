#!/usr/bin/python3
"""The daemon under load, on a simulated rig: status latency, a stalled viewer, and memory."""

import argparse
import asyncio
import contextlib
import json
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import PROGRAMS, PROJECT, save_kernels

sys.path.insert(0, str(PROJECT / "python"))

from metarig import Client  # noqa: E402

CLIENTS = 20
CLIENT_PAUSE_S = 0.05


class Bench:
    """A running daemon, in a folder with its rig, mask, calibration and images."""

    def __init__(self, daemon: subprocess.Popen[bytes], folder: Path) -> None:
        self.daemon = daemon
        self.client = Client.from_state(folder / "state")
        host, port = self.client.address.split(":")
        self.address = (host, int(port))
        self.token = (folder / "state/token").read_text().strip()
        self.files: dict[str, Any] = {
            "mask": folder / "mask.h5", "calibration": folder / "calibration.h5", "data": folder
        }

    def request(self, route: str) -> bytes:
        return (f"GET /api/v1{route} HTTP/1.1\r\nHost: localhost\r\n"
                f"Authorization: Bearer {self.token}\r\n\r\n").encode()

    def resident_mb(self) -> float:
        pages = int(Path(f"/proc/{self.daemon.pid}/statm").read_text().split()[1])
        return pages * 4096 / 1e6

    def start_capture(self, frames: int) -> Callable[[], int | None]:
        """Waits for the first sample. Then gives the samples so far, or None after the end."""
        job = self.client.submit("capture", **self.files, count=frames)

        def samples() -> int | None:
            now = self.client.job(job)
            if now.state in ("queued", "running"):
                return now.progress.done if now.progress else 0
            Path(self.client.wait(job).out).unlink(missing_ok=True)
            return None

        while samples() == 0:
            time.sleep(0.02)
        return samples

    def watch_capture(self, frames: int) -> np.ndarray[Any, Any]:
        """Rows of seconds, samples and resident megabytes."""
        samples = self.start_capture(frames)
        rows = []
        while (done := samples()) is not None:
            if done > 0:
                rows.append((time.monotonic(), done, self.resident_mb()))
            time.sleep(0.1)
        return np.array(rows)


@contextlib.contextmanager
def serving(metarig: Path, folder: Path) -> Iterator[Bench]:
    options = ["--rig", "rig.toml", "--state", "state", "--listen", "127.0.0.1:0"]
    command = [str(metarig.resolve()), "serve", *options]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as daemon:
        try:
            assert daemon.stdout and daemon.stdout.readline(), "the daemon did not start"
            yield Bench(daemon, folder)
        finally:
            daemon.terminate()


def write_images(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    for name, shape in (("labels-idx1", (count,)), ("images-idx3", (count, 12, 12))):
        values = random.integers(10 if len(shape) == 1 else 256, size=shape, dtype=np.uint8)
        header = struct.pack(f">{1 + len(shape)}I", 0x800 + len(shape), *shape)
        (folder / f"train-{name}-ubyte").write_bytes(header + values.tobytes())


async def ask_status(bench: Bench, delay_s: float) -> list[float]:
    """One client's latencies, in milliseconds, for as long as a job runs."""
    await asyncio.sleep(delay_s)
    reader, writer = await asyncio.open_connection(*bench.address)
    latencies: list[float] = []
    while True:
        began = time.perf_counter()
        writer.write(bench.request("/status"))
        await reader.readuntil(b"\r\n\r\n")
        status = json.loads(await reader.readline())
        if status["job"] is None:
            writer.close()
            return latencies
        latencies.append(1e3 * (time.perf_counter() - began))
        await asyncio.sleep(CLIENT_PAUSE_S)


async def status_latency(bench: Bench, frames: int) -> dict[str, float]:
    bench.start_capture(frames)
    clients = [ask_status(bench, CLIENT_PAUSE_S * i / CLIENTS) for i in range(CLIENTS)]
    latencies = np.concatenate(await asyncio.gather(*clients))
    median, p99 = np.percentile(latencies, [50, 99])
    return {"requests": len(latencies), "median_ms": median, "p99_ms": p99}


def frame_rate(rows: np.ndarray[Any, Any]) -> float:
    last = np.argmax(rows[:, 1])
    return float((rows[last, 1] - rows[0, 1]) / (rows[last, 0] - rows[0, 0]))


def stalled_viewer(bench: Bench, frames: int, rounds: int = 3) -> dict[str, float]:
    """Captures with and without a viewer that never reads, in turns."""
    alone, viewed = [], []
    for _ in range(rounds):
        alone.append(bench.watch_capture(frames))
        with socket.create_connection(bench.address) as viewer:
            viewer.sendall(bench.request("/events"))
            viewed.append(bench.watch_capture(frames))
    rates = [float(np.median([frame_rate(rows) for rows in runs])) for runs in (alone, viewed)]
    return {
        "frames_per_s_alone": rates[0],
        "frames_per_s_viewed": rates[1],
        "rate_ratio": rates[1] / rates[0],
        "resident_mb_alone": float(np.median(alone[-1][:, 2])),
        "resident_mb_viewed": float(np.median(viewed[-1][:, 2])),
    }


def memory_growth(bench: Bench, frames: int) -> dict[str, float]:
    rows = bench.watch_capture(10 * frames)
    early, late = (rows[rows[:, 1] <= count, 2].max() for count in (frames, 10 * frames))
    return {f"peak_mb_to_{frames}": early, f"peak_mb_to_{10 * frames}": late, "ratio": late / early}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metarig", type=Path, default=PROGRAMS / "metarig")
    parser.add_argument("--rig", type=Path, default=PROJECT / "configs/rigs/sim-paper.toml")
    parser.add_argument("--kernels", type=int, default=16)
    parser.add_argument("--frames", type=int, default=2000,
                        help="memory is followed from this many frames to ten times as many")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_images(folder, 10 * options.frames)
        (folder / "rig.toml").write_text(f"include = [{json.dumps(str(options.rig.resolve()))}]\n")
        save_kernels(folder, options.kernels)
        with serving(options.metarig, folder) as bench:
            bench.client.run("design", kernels="kernels.npy", out="mask.h5")
            bench.client.run("calibrate", mask="mask.h5", out="calibration.h5")
        # A new daemon, as growth could hide in the memory that calibration has freed.
        with serving(options.metarig, folder) as bench:
            figures = {
                "simulated": bench.client.status()["simulated"],
                "memory": memory_growth(bench, options.frames),
                "status": asyncio.run(status_latency(bench, options.frames // 2)),
                "stalled_viewer": stalled_viewer(bench, options.frames // 2),
            }
    print(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
