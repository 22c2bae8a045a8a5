"""Shared by the tests of the daemon: a small bench, and `metarig serve` as a process."""

import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

PROJECT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(PROJECT / "python"))

from metarig import Client  # noqa: E402

PATIENCE_S = 600


def eventually(condition, poll_s=0.02):
    """The first true value of condition()."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(poll_s)
    return value


class Bench:
    """A folder with a small simulated rig of its own, a mask for it, and random images."""

    def __init__(self, metarig, folder, images):
        self.folder = folder
        self.rig = folder / "rig.toml"
        self.rig.write_text(f"include = ['{PROJECT}/tests/support/rigs/small-paper.toml']\n")
        random = np.random.default_rng(0)
        np.save(folder / "kernels.npy", random.normal(size=(2, 3, 3, 3)))
        self.mask = folder / "mask.h5"
        metarig.json(
            "design", "--rig", self.rig, "--kernels", folder / "kernels.npy", "--out", self.mask
        )
        self.data = folder / "data"
        self.data.mkdir()
        self.labels = random.integers(10, size=images, dtype=np.uint8)
        pixels = random.integers(256, size=(images, 12, 12), dtype=np.uint8)
        for name, array in (("labels-idx1", self.labels), ("images-idx3", pixels)):
            header = struct.pack(f">{1 + array.ndim}I", 0x800 + array.ndim, *array.shape)
            (self.data / f"train-{name}-ubyte").write_bytes(header + array.tobytes())


class Daemon:
    """Runs within a `with` block, in which it may be stopped and started again."""

    def __init__(self, metarig, rig, state):
        self.state = state
        self.command = [metarig.path, "serve", "--rig", rig, "--state", state]

    def start(self, wait=True):
        self.process = subprocess.Popen(
            [*self.command, "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE, text=True
        )
        if wait:
            line = self.process.stdout.readline()
            assert line.startswith("Open http://127.0.0.1:"), "the daemon did not start"
            self.link = line.split()[1]
            self.client = Client.from_state(self.state)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.communicate(timeout=PATIENCE_S)
        return self.process.returncode

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, failure, *_):
        status = self.stop(signal.SIGKILL if failure else signal.SIGTERM)
        assert failure or status == 0
