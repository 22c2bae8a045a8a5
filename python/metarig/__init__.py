"""A metasurface optical CNN's rig, from Python. `metarig.torch` has the parts for PyTorch."""

from .client import Client, DaemonError, JobError
from .program import StartError
from .results import Captures, Job, Progress
from .rig import Rig, open_rig

__all__ = [
    "Captures",
    "Client",
    "DaemonError",
    "Job",
    "JobError",
    "Progress",
    "Rig",
    "StartError",
    "open_rig",
]
