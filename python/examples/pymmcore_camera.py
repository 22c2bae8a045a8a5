"""Any camera that Micro-Manager drives, for a rig file with bridge.devices = ["camera"].

The argument is Micro-Manager's configuration file. This has been run against a stand-in for
pymmcore-plus only, never with a camera.
"""
import sys

import numpy as np
from pymmcore_plus import CMMCorePlus

from metarig import bridge

core = CMMCorePlus()


def expose(seconds: float) -> np.ndarray:
    core.setExposure(seconds * 1000)
    return core.snap().astype(np.uint16, casting="safe")


core.loadSystemConfiguration(sys.argv[1])
try:
    bridge.serve(expose=expose)
finally:
    core.unloadAllDevices()
