"""A Basler camera through pypylon, for a rig file with bridge.devices = ["camera"].

This has been run against a stand-in for pypylon only, never with a camera.
"""
import numpy as np
from pypylon import pylon

from metarig import bridge

camera = pylon.InstantCamera(pylon.TlFactory.GetInstance().CreateFirstDevice())


def expose(seconds: float) -> np.ndarray:
    camera.ExposureTime.Value = seconds * 1e6  # ExposureTimeAbs on older GigE models
    result = camera.GrabOne(int(seconds * 1000) + 5000)
    try:
        if not result.GrabSucceeded():
            raise RuntimeError(result.GetErrorDescription())
        return result.GetArray()
    finally:
        result.Release()


camera.Open()
try:
    camera.PixelFormat.Value = "Mono12"
    camera.ExposureAuto.Value = "Off"
    camera.GainAuto.Value = "Off"
    bridge.serve(expose=expose)
finally:
    camera.Close()
