"""What the daemon reports and stores, as Python objects."""

from __future__ import annotations

import csv
import dataclasses
import io
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_NEWEST_FORMAT = 1


@dataclasses.dataclass(frozen=True)
class Progress:
    stage: str
    done: int
    total: int  # 0 when unknown
    remaining_s: float | None


@dataclasses.dataclass(frozen=True)
class Job:
    """A job as it was when asked for. In `result`, lists of numbers are arrays."""

    id: int
    kind: str
    name: str
    state: str
    message: str
    request: dict[str, Any]
    result: dict[str, Any]
    progress: Progress | None

    @classmethod
    def from_json(cls, job: dict[str, Any]) -> Job:
        plain = {key: job[key] for key in ("id", "kind", "name", "state", "message", "request")}
        step = job.get("progress")
        # A later daemon may say more.
        known = [field.name for field in dataclasses.fields(Progress)]
        progress = Progress(**{name: step[name] for name in known}) if step else None
        return cls(**plain, result=_with_arrays(job["result"] or {}), progress=progress)

    @property
    def out(self) -> str:
        """The file or folder that the job writes, on the daemon's machine."""
        return str(self.request["out"])


@dataclasses.dataclass(frozen=True)
class Captures:
    features: NDArray[np.float32]  # n × K × H × W
    labels: NDArray[np.int32]
    indices: NDArray[np.int32]  # into the data set's split


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, (int, float))


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    return np.array(value) if isinstance(value, list) and _is_numeric(value) else value


def read_datasets(file: IO[bytes], *names: str) -> list[NDArray[Any]]:
    import h5py  # here, since a bridge program runs where a camera's SDK does, perhaps without it

    with h5py.File(file, "r") as stored:
        if stored.attrs["format_version"] > _NEWEST_FORMAT:
            raise ValueError("the daemon's file is newer than this client; upgrade it")
        return [stored[name][()] for name in names]


def decode_frame(pgm: bytes) -> NDArray[np.uint16]:
    header = re.match(rb"P5\n(\d+) (\d+)\n65535\n", pgm)
    if header is None:
        raise ValueError("not a 16-bit PGM file")
    width, height = map(int, header.groups())
    return np.frombuffer(pgm, ">u2", offset=header.end()).reshape(height, width).astype(np.uint16)


def read_table(file: IO[bytes]) -> dict[str, NDArray[Any]]:
    names, *rows = csv.reader(io.TextIOWrapper(file, encoding="utf-8", newline=""))
    return {name: _column([row[i] for row in rows]) for i, name in enumerate(names)}


def _column(cells: list[str]) -> NDArray[Any]:
    try:
        return np.array([float(cell or "nan") for cell in cells] if any(cells) else cells)
    except ValueError:
        return np.array(cells)
