"""A rig as a Python object: arrays in, arrays out."""

from __future__ import annotations

import contextlib
import http
import io
import itertools
import json
import logging
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .client import Client, DaemonError, assignments
from .program import OwnDaemon, StartError, daemon_in_the_way
from .results import Job, read_datasets
from .stored import AnyPath, open_stored

# A request cannot be interrupted, but each one leaves the bench idle for a frame's readout.
_REQUEST_BENCH_S = 20
_FIRST_REQUEST_IMAGES = 8
_MOST_REQUEST_IMAGES = 1024
_MOST_REQUEST_BYTES = 16 << 20
_BUSY_POLL_S = 0.1

_log = logging.getLogger("metarig")


def open_rig(
    rig: AnyPath | Client,
    *,
    mask: AnyPath | None = None,
    calibration: AnyPath | None = None,
    set: Mapping[str, Any] | None = None,
) -> Rig:
    """Opens a rig, given its file, or the state folder or client of a daemon on this machine.

    A daemon that already serves the file is joined. Otherwise one is started, with the keys in
    `set` overridden, and it stops when the rig is closed.
    """
    if isinstance(rig, Client):
        client = rig
    elif Path(rig).is_dir():
        client = Client.from_state(rig)
    else:
        try:
            own = OwnDaemon(Path(rig).absolute(), assignments(set))
            return Rig(own.client, mask, calibration, own)
        except StartError as refusal:
            if (running := daemon_in_the_way(Path(rig), refusal)) is None:
                raise
            client = running
    if set:
        raise ValueError("set: cannot change the rig of a daemon that is already running")
    return Rig(client, mask, calibration)


def _as_array(values: Any) -> NDArray[Any]:
    if hasattr(values, "detach"):  # a tensor, perhaps in a type that NumPy lacks
        values = values.detach().cpu()
        values = values.float() if values.is_floating_point() else values
    return np.asarray(values)


def _as_shares(values: Any, name: str) -> NDArray[np.float32]:
    """From 0 to 1, given uint8 or floating point."""
    array = _as_array(values)
    shares = array.astype(np.float32) / (255 if array.dtype == np.uint8 else 1)
    rounding = 1e-4
    if shares.size == 0:
        raise ValueError(f"{name}: the array is empty")
    if not -rounding <= shares.min() <= shares.max() <= 1 + rounding:
        raise ValueError(
            f"{name}: the values run from {shares.min():g} to {shares.max():g}, but a display "
            "needs them from 0 to 1, or as uint8"
        )
    return shares.clip(0, 1)


def _as_images(values: Any, mask: Path) -> NDArray[np.float32]:
    """N×3×height×width, from 0 to 1."""
    shares = _as_shares(values, "images")
    with open_stored(mask, "mask") as file:
        height, width = file.attrs["image_height"], file.attrs["image_width"]
    if shares.ndim > 4 or shares.shape[-3:] not in ((3, height, width), (1, height, width)):
        raise ValueError(f"images: have the shape {shares.shape}, not N×3×{height}×{width}")
    stack = shares.reshape(-1, *shares.shape[-3:])
    return np.broadcast_to(stack, (len(stack), 3, height, width))


def _npy(array: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def _free_name(folder: Path, stem: str) -> Path:
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := folder / f"{name}.h5").exists())


def _absolute(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path).absolute()


class Rig:
    """An open rig; see `open_rig`. A call waits while the daemon is busy with a job."""

    def __init__(
        self,
        client: Client,
        mask: AnyPath | None = None,
        calibration: AnyPath | None = None,
        own: OwnDaemon | None = None,
    ) -> None:
        self.mask = _absolute(mask)
        self.calibration = _absolute(calibration)
        #: The time that `features` has taken so far, on the rig's clock.
        self.bench_seconds = 0.0
        #: For each image of the last `features`, whether its frame matched the twin's prediction.
        self.matched = np.ones(0, bool)
        self._client: Client | None = client
        self._own = own
        self._request_images = _FIRST_REQUEST_IMAGES

    def __enter__(self) -> Rig:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stops the daemon, if `open_rig` started it."""
        self._client = None
        if self._own is not None:
            self._own.stop()

    @property
    def client(self) -> Client:
        """For any other job of the daemon."""
        if self._client is None:
            raise ValueError("the rig is closed")
        return self._client

    def features(self, images: Any) -> NDArray[np.float32]:
        """The feature maps, N×K×H×W, of N×3×height×width images from 0 to 1, or of uint8.

        Grey images have 1 for 3. One image alone, 3×height×width, gives K×H×W.
        """
        files = {"mask": self._need("mask"), "calibration": self._need("calibration")}
        given = _as_array(images)
        waiting = _as_images(given, files["mask"])
        most = min(_MOST_REQUEST_IMAGES, max(1, _MOST_REQUEST_BYTES // waiting[0].nbytes))
        matched = np.ones(len(waiting), bool)
        parts = []
        first = 0
        while first < len(waiting):
            batch = waiting[first:first + min(self._request_images, most)]
            content, headers = self._live("features", batch, **files)
            summary = json.loads(headers["metarig-summary"])
            parts.append(np.load(io.BytesIO(content)))
            matched[first:][summary["unmatched"]] = False
            first += len(batch)
            seconds = summary["bench_seconds"]
            self.bench_seconds += seconds
            self._request_images = max(1, int(_REQUEST_BENCH_S * len(batch) / max(seconds, 1e-3)))
        self.matched = matched
        if not matched.all():
            warnings.warn(
                f"the frames of {np.sum(~matched)} images differ from the twin's prediction, "
                "although the rig passes its check; `matched` says which",
                stacklevel=2,
            )
        features = np.concatenate(parts)
        return features if given.ndim == 4 else features[0]

    def show(self, picture: Any, *, top: int | None = None, left: int | None = None) -> None:
        """Shows rows×columns×3 of the display's own codes, or rows×columns in grey.

        They are uint8, or run from 0 to 1. The picture is centred unless it is given a corner,
        and it stays for five minutes or until the rig has other work.
        """
        codes = np.rint(255 * _as_shares(picture, "picture")).astype(np.uint8)
        rgb = np.stack([codes] * 3, -1) if codes.ndim == 2 else codes
        self._live("picture", rgb, mask=self.mask, top=top, left=left)

    def grab(self, exposure_ms: float | None = None) -> NDArray[np.uint16]:
        """A fresh raw frame, rows×columns."""
        with self._scratch() as folder:
            self._run("grab", mask=self.mask, exposure_ms=exposure_ms, out=folder / "frame.h5")
            with open(folder / "frame.h5", "rb") as file:
                return read_datasets(file, "frame")[0]

    def design(
        self,
        kernels: Any,
        out: AnyPath | None = None,
        *,
        image_size: tuple[int, int] | None = None,
        stride: int | None = None,
        padding: int | None = None,
        set: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Designs a mask for K×3×h×w kernels, which becomes `mask`. Returns the design's figures.

        By default it goes to mask.h5, or to a numbered name if that is taken.
        """
        height, width = image_size or (None, None)
        layout = dict(image_height_px=height, image_width_px=width, stride=stride, padding=padding)
        keys = {f"layout.{key}": value for key, value in layout.items() if value is not None}
        file = _absolute(out) or _free_name(Path.cwd(), "mask")
        with self._scratch() as folder:
            weights = folder / "kernels.npy"
            np.save(weights, _as_array(kernels))
            job = self._run("design", kernels=weights, out=file, set={**keys, **(set or {})})
        self.mask, self.calibration = file, None
        return job.result

    def calibrate(
        self, out: AnyPath | None = None, *, set: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Measures the rig into a file, which becomes `calibration`. Returns the findings.

        By default it goes to calibration.h5 beside the mask, or to a numbered name if that is
        taken. A calibration that fails raises JobError.
        """
        mask = self._need("mask")
        file = _absolute(out) or _free_name(mask.parent, "calibration")
        job = self._run("calibrate", mask=mask, out=file, set=set)
        self.calibration = file
        return job.result

    def capture(
        self,
        data: AnyPath | NDArray[Any],
        out: AnyPath,
        *,
        split: str = "all",
        count: int | None = None,
    ) -> dict[str, Any]:
        """Stores the features of a data set or an array, as `metarig capture` does. It resumes."""
        files = {"mask": self._need("mask"), "calibration": self._need("calibration")}
        with self._scratch() as folder:
            if hasattr(data, "shape"):
                path = folder / "images.npy"
                np.save(path, np.rint(255 * _as_images(data, files["mask"])).astype(np.uint8))
            else:
                path = Path(str(data))
            job = self._run("capture", data=path, out=Path(out), split=split, count=count, **files)
        return job.result

    def _need(self, name: str) -> Path:
        if (path := getattr(self, name)) is None:
            maker = "design" if name == "mask" else "calibrate"
            raise ValueError(f"the rig has no {name}: give open_rig one, or call {maker}()")
        return Path(path)

    @contextlib.contextmanager
    def _scratch(self) -> Iterator[Path]:
        # In the state folder, since a daemon that runs as a service may have a /tmp of its own.
        with tempfile.TemporaryDirectory(dir=self.client.status()["state_folder"]) as folder:
            yield Path(folder)

    def _run(self, kind: str, **keys: Any) -> Job:
        given = {key: value for key, value in keys.items() if value is not None}
        position = self.client.log()[1]
        job = self.client.submit(kind, **given)
        try:
            job = self.client.wait(job)
        except BaseException:
            # An interrupted or paused job would keep its output from the next call.
            with contextlib.suppress(DaemonError, OSError):
                self.client.cancel(job)
            raise
        # Nobody else reads the log of a daemon that open_rig started. A line may come twice, since
        # a job's files are opened when it is submitted too.
        lines = self.client.log(position)[0]
        for text in dict.fromkeys(line["message"] for line in lines if line["level"] == "warning"):
            warnings.warn(text, stacklevel=3)
        return job

    def _live(self, name: str, array: NDArray[Any], **query: Any) -> tuple[bytes, Any]:
        content = _npy(array)
        told = False
        while True:
            try:
                return self.client.live(name, content, **query)
            except DaemonError as refusal:
                if refusal.status != http.HTTPStatus.CONFLICT:
                    raise
                if not told:
                    _log.warning("waiting for the rig, which is busy with other work")
                told = True
                time.sleep(_BUSY_POLL_S)
