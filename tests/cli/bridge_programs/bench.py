"""A bench in NumPy whose camera pixels are display pixels. Its arguments are KEY=VALUE:

mask    a mask.h5 for the optics; without one, the camera sees the screen itself
fault   a statement that expose() runs; it may replace `frame`
at      the only exposure, counted over all starts, at which the fault strikes
before  a statement to run before serve()
limit   the longest exposure that the camera makes; it keeps silent about a longer one
port    where to listen, with the token in bridge.token
"""
import os
import subprocess  # noqa: F401 (for faults)
import sys
import time  # noqa: F401 (for faults)
from pathlib import Path

import numpy as np

from metarig import bridge

OPTIONS = dict(argument.split("=", 1) for argument in sys.argv[1:])
SHAPE = (192, 256)
random = np.random.default_rng(0)
light = np.zeros(SHAPE)
transfer = None
if "mask" in OPTIONS:
    import h5py
    with h5py.File(OPTIONS["mask"]) as mask:
        psf = np.fft.fftshift(np.abs(np.fft.ifft2(np.exp(1j * mask["phase"][:]))) ** 2, (1, 2))
    whole = np.zeros((3, *SHAPE))
    whole[:, :psf.shape[1], :psf.shape[2]] = psf
    transfer = np.fft.rfft2(np.roll(whole, (-(psf.shape[1] // 2), -(psf.shape[2] // 2)), (1, 2)))


def note(event):
    with open("events.txt", "a") as events:
        events.write(event + "\n")


def show(rgb):
    global light
    assert rgb.shape == (*SHAPE, 3) and rgb.dtype == np.uint8
    note("lit" if rgb.any() else "blank")
    drive = np.moveaxis(rgb, 2, 0) / 255
    if transfer is None:
        light = drive.mean(0)
    else:
        light = 4 * np.fft.irfft2((np.fft.rfft2(drive) * transfer).sum(0), SHAPE).clip(0)


def expose(seconds):
    note("exposure")
    seconds = min(seconds, float(OPTIONS.get("limit", "inf")))
    electrons = 2e5 * seconds * light
    noisy = electrons + np.sqrt(electrons + 25) * random.standard_normal(SHAPE, np.float32)
    scope = dict(globals(), seconds=seconds,
                 frame=(40 + noisy / 4).round().clip(0, 4095).astype(np.uint16))
    count = Path("events.txt").read_text().count("exposure")
    if count == int(OPTIONS.get("at", count)):
        exec(OPTIONS.get("fault", ""), scope)
    return scope["frame"]


note("start")
print("a stray print, with no line end:", end="")
os.write(1, b" and one from C")
exec(OPTIONS.get("before", ""))
place = {"port": int(OPTIONS["port"]), "token_file": "bridge.token"} if "port" in OPTIONS else {}
try:
    bridge.serve(show=show, expose=expose, simulated=True, **place)
finally:
    note("end")
