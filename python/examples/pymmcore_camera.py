"""Any camera that Micro-Manager drives, for a rig file with bridge.devices = ["camera"].

The arguments are Micro-Manager's configuration file, and the rig file's camera.bit_depth, which is
12 if left out. This has been run against a stand-in for pymmcore-plus only, never with a camera.
"""
import sys

import numpy as np
from pymmcore_plus import CMMCorePlus

from metarig import bridge

BIT_DEPTH = int(sys.argv[2]) if len(sys.argv) > 2 else 12

core = CMMCorePlus()


def expose(seconds: float) -> tuple[np.ndarray, float]:
    core.setExposure(seconds * 1000)
    return core.snap().astype(np.uint16, casting="safe"), core.getExposure() / 1000


core.loadSystemConfiguration(sys.argv[1])
try:
    # Many cameras start in 8 bits, whose clipping would go unnoticed in 16-bit words.
    if core.getImageBitDepth() < BIT_DEPTH:
        sys.exit(f"the camera gives {core.getImageBitDepth()} bits, not {BIT_DEPTH}; choose a "
                 f"deeper pixel type in {sys.argv[1]}")
    bridge.serve(expose=expose)
finally:
    core.unloadAllDevices()
