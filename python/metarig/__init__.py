"""Client of the metarig daemon: submit jobs, and get frames and results as NumPy arrays."""

from .client import Client, DaemonError, JobError
from .results import Captures, Job, Progress

__all__ = ["Captures", "Client", "DaemonError", "Job", "JobError", "Progress"]
