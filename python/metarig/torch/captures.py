"""A captures file as a data set."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from ..stored import AnyPath, open_stored


class CaptureDataset(Dataset):
    """Pairs of captured feature maps, K×H×W, and a target. They are read as they are asked for.

    The target is the class, which is -1 for an image that has none. Given `targets`, it is
    `targets[source]` or `targets(source)` instead. A sample's source is its image's file name,
    or its index in the array that was captured. Samples whose frames did not match their images
    are left out, unless `unmatched` is true; a score should count them.
    """

    def __init__(self, path: AnyPath, targets: Any = None, *, unmatched: bool = False) -> None:
        self.path = Path(path).absolute()
        self.targets = targets
        with open_stored(self.path, "captures") as file:
            labels = file["labels"][()]
            everything = unmatched or "matched" not in file
            self._rows = np.arange(len(labels)) if everything else np.flatnonzero(file["matched"])
            self.labels = labels[self._rows].astype(np.int64)
            self.mask_id = str(file.attrs["mask_id"])
            self.simulated = bool(file.attrs["simulated"])
            self.class_names: list[str] = _read_list(file, "class_names") or []
            sources = _read_list(file, "sources")
        #: None in a file from a release that did not record them.
        self.sources = None if sources is None else [sources[row] for row in self._rows]
        if targets is not None and sources is None:
            raise ValueError(f"{path}: is too old to say which image each sample was")
        self._features: Any = None
        self._opened_by = 0

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> tuple[Tensor, Any]:
        # An open HDF5 file must not be shared with a DataLoader's forked workers.
        if self._opened_by != os.getpid():
            self._features = open_stored(self.path, "captures")["features"]
            self._opened_by = os.getpid()
        features = torch.from_numpy(self._features[self._rows[index]])
        if self.targets is None or self.sources is None:
            return features, int(self.labels[index])
        source = self.sources[index]
        return features, self.targets(source) if callable(self.targets) else self.targets[source]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_features": None, "_opened_by": 0}


def _read_list(file: Any, name: str) -> list[Any] | None:
    if name not in file:
        return None
    values = file[name][()].tolist()
    return [os.fsdecode(value) if isinstance(value, bytes) else value for value in values]
