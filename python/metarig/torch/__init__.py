"""The rig, its twin, its captures and its tuned networks, for PyTorch 1.13 or 2."""

from .captures import CaptureDataset
from .in_the_loop import InTheLoop
from .network import Network, Readout, load
from .twin import Twin

__all__ = ["CaptureDataset", "InTheLoop", "Network", "Readout", "Twin", "load"]
