"""A Basler camera through pypylon, for a rig file with bridge.devices = ["camera"].

This has been run against a stand-in for pypylon only, never with a camera.
"""
import contextlib
from typing import Any

import numpy as np
from pypylon import genicam, pylon

from metarig import bridge

camera = pylon.InstantCamera(pylon.TlFactory.GetInstance().CreateFirstDevice())


def feature(*names: str) -> Any:
    """The first of these that can be written, or None. Older GigE models use other names."""
    for name in names:
        with contextlib.suppress(genicam.LogicalErrorException):
            if genicam.IsWritable(getattr(camera, name)):
                return getattr(camera, name)
    return None


def set_up() -> None:
    """A camera keeps what the last program left, so all that changes its values is set here."""
    camera.PixelFormat.Value = "Mono12"
    neutral = {"ExposureAuto": "Off", "GainAuto": "Off", "Gamma": 1.0, "GammaEnable": False,
               "LUTEnable": False, "DigitalShift": 0}
    for name, value in neutral.items():
        if (setting := feature(name)) is not None:
            setting.Value = value
    gain = feature("Gain", "GainRaw")
    gain.Value = gain.Min


def expose(seconds: float) -> tuple[np.ndarray, float]:
    exposure_us = feature("ExposureTime", "ExposureTimeAbs")
    exposure_us.Value = min(seconds * 1e6, exposure_us.Max)
    result = camera.GrabOne(int(seconds * 1000) + 5000)
    try:
        if not result.GrabSucceeded():
            raise RuntimeError(result.GetErrorDescription())
        return result.GetArray(), exposure_us.Value / 1e6
    finally:
        result.Release()


camera.Open()
try:
    set_up()
    bridge.serve(expose=expose)
finally:
    camera.Close()
