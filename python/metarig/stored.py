"""Opening the program's HDF5 files."""

from __future__ import annotations

import os
from typing import Any, Union

AnyPath = Union[str, "os.PathLike[str]"]

_NEWEST_VERSIONS = {"mask": 3, "calibration": 2, "captures": 1}


def open_stored(path: AnyPath, kind: str) -> Any:
    """An h5py.File, once it is known to be of this kind and of a version that we can read."""
    import h5py  # here, since a bridge program runs where a camera's SDK does, perhaps without it

    with open(path, "rb"):  # for the usual errors, which h5py buries in its own words
        pass
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise ValueError(f"{path}: is not a {kind} file, or is truncated or damaged") from error
    found, version = file.attrs.get("kind"), file.attrs.get("format_version", 0)
    if found == kind and version <= _NEWEST_VERSIONS[kind]:
        return file
    file.close()
    if found != kind:
        raise ValueError(f"{path}: is a {found or 'foreign'} file, but a {kind} file is needed")
    raise ValueError(f"{path}: has format version {version}, which needs a newer metarig package")


def mask_id(path: AnyPath) -> str:
    with open_stored(path, "mask") as file:
        return str(file.attrs["mask_id"])
