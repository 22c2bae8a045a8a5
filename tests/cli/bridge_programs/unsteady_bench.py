"""A bench in NumPy to which things happen. Its optics are run/mask.h5.

bench.json holds its state, which outlasts the program, and the mishaps that are still to come. The
first of them strikes at the given exposure once the run has finished the given stage.
"""
import json
import os
import signal
from pathlib import Path

import h5py
import numpy as np

from metarig import bridge

SHAPE = (96, 128)
FILE = Path("bench.json")
state = json.loads(FILE.read_text())
random = np.random.default_rng(len(state["mishaps"]))
rows, columns = np.fft.fftfreq(SHAPE[0])[:, None], np.fft.rfftfreq(SHAPE[1])
with h5py.File("run/mask.h5") as mask:
    psf = np.fft.fftshift(np.abs(np.fft.ifft2(np.exp(1j * mask["phase"][:]))) ** 2, (1, 2))
whole = np.zeros((3, *SHAPE))
whole[:, :psf.shape[1], :psf.shape[2]] = psf
transfer = np.fft.rfft2(np.roll(whole, (-(psf.shape[1] // 2), -(psf.shape[2] // 2)), (1, 2)))
spectrum = np.zeros_like(transfer[0])
exposures = 0


def strike(kind):
    if kind == "knock":
        state["shift_px"] = 3 - state["shift_px"]
    elif kind == "defocus":
        state["blur_px"] = 0.9 - state["blur_px"]
    FILE.write_text(json.dumps(state))
    if kind == "kill":
        os.kill(int(Path("metarig.pid").read_text()), signal.SIGKILL)
    if kind in ("kill", "unplug"):
        os._exit(1)


def is_past(stage):
    if stage == "recalibration":
        return any(Path().glob("*.calibration-*.h5"))
    return Path(f"run/stages/{stage}.json").exists()


def show(rgb):
    global spectrum
    spectrum = (np.fft.rfft2(np.moveaxis(rgb, 2, 0) / 255) * transfer).sum(0)


def expose(seconds):
    global exposures
    if state["mishaps"] and is_past(state["mishaps"][0][1]):
        exposures += 1
        if exposures >= state["mishaps"][0][2]:
            exposures = 0
            strike(state["mishaps"].pop(0)[0])
    lens = np.exp(-2 * (np.pi * state["blur_px"]) ** 2 * (rows ** 2 + columns ** 2)
                  - 2j * np.pi * state["shift_px"] * columns)
    electrons = 8e5 * seconds * np.fft.irfft2(spectrum * lens, SHAPE).clip(0)
    noisy = electrons + np.sqrt(electrons + 25) * random.standard_normal(SHAPE, np.float32)
    return (40 + noisy / 4).round().clip(0, 4095).astype(np.uint16)


bridge.serve(show=show, expose=expose, simulated=True)
