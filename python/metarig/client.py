"""The daemon's HTTP API."""

from __future__ import annotations

import contextlib
import http.client
import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import quote, urlencode

import numpy as np
from numpy.typing import NDArray

from .results import Captures, Job, decode_frame, read_datasets, read_table

_FIRST_POLL_S = 0.005
_POLL_S = 0.1
_PATIENCE_S = 60


class DaemonError(Exception):
    """The daemon refused a request."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class JobError(Exception):
    """A job that was waited for has failed, or was paused or cancelled."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"job {job.id} ({job.kind}) {job.state}: {job.message or 'on request'}")
        self.job = job


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent to the daemon")


def _to_json(value: Any) -> str:
    return json.dumps(value, default=_plain, ensure_ascii=False, allow_nan=False)


def assignments(keys: Mapping[str, Any] | None) -> list[str]:
    """As the program's --set takes them."""
    return [f"{key}={_to_json(value)}" for key, value in (keys or {}).items()]


class Client:
    """Talks to the daemon at `address` ("127.0.0.1:8470"). Threads may share one."""

    def __init__(self, address: str, token: str) -> None:
        self.address = address
        self._token = token

    @classmethod
    def from_state(cls, folder: str | os.PathLike[str]) -> Client:
        """The client of the daemon that serves this state folder."""
        return cls(*(Path(folder, name).read_text().strip() for name in ("address", "token")))

    def status(self) -> dict[str, Any]:
        return self._json("GET", "/status")

    def submit(self, kind: str, *, set: Mapping[str, Any] | None = None, **keys: Any) -> Job:
        """Queues a job. `set` overrides keys of the rig or experiment file.

        A Path is resolved against this program's working folder; a str is sent as it is.
        """
        request = {"kind": kind, "set": assignments(set), **keys}
        return Job.from_json(self._json("POST", "/jobs", request))

    def run(self, kind: str, **keys: Any) -> Job:
        """Submits a job and waits for it."""
        return self.wait(self.submit(kind, **keys))

    def job(self, job: Job | int) -> Job:
        return self._ask("GET", job, "")

    def jobs(self, limit: int = 100) -> list[Job]:
        """The latest jobs, newest first."""
        return [Job.from_json(job) for job in self._json("GET", f"/jobs?limit={limit}")["jobs"]]

    def pause(self, job: Job | int) -> Job:
        return self._ask("POST", job, "/pause")

    def resume(self, job: Job | int) -> Job:
        return self._ask("POST", job, "/resume")

    def cancel(self, job: Job | int) -> Job:
        return self._ask("POST", job, "/cancel")

    def wait(self, job: Job | int, timeout_s: float = float("inf")) -> Job:
        """Returns the job once it has succeeded. Raises JobError, or TimeoutError."""
        deadline = time.monotonic() + timeout_s
        pause_s = _FIRST_POLL_S
        while (now := self.job(job)).state in ("queued", "running"):
            if time.monotonic() > deadline:
                raise TimeoutError(f"job {now.id} is still {now.state}")
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, _POLL_S)
        if now.state != "succeeded":
            raise JobError(now)
        return now

    def events(self, *topics: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Recent events and then live ones, as (topic, data): status, job, log and frame."""
        with self._request("GET", f"/events?topics={','.join(topics)}") as stream:
            topic = ""
            for line in stream:
                field, _, value = line.decode().rstrip("\n").partition(": ")
                if field == "event":
                    topic = value
                elif field == "data":
                    yield topic, json.loads(value)

    def log(self, after: int = 0) -> tuple[list[dict[str, Any]], int]:
        """The recent lines of the log, and the position to give as `after` for only later ones."""
        answer = self._json("GET", f"/updates?topics=log&after={after or ''}")
        return [event["data"] for event in answer["events"]], answer["position"]

    def calibrations(self, limit: int = 100) -> list[dict[str, Any]]:
        """The latest calibrations and checks, oldest first."""
        return list(self._json("GET", f"/calibrations?limit={limit}")["calibrations"])

    def frame(self) -> NDArray[np.uint16]:
        """The live view's latest frame, whatever the rig was doing."""
        with self._request("GET", "/frame") as response:
            return decode_frame(response.read())

    def grab(self, **keys: Any) -> NDArray[np.uint16]:
        """A fresh frame, taken in its turn, optionally of a `pattern` or at an `exposure_ms`."""
        with self.download(self.run("grab", **keys).out) as file:
            return read_datasets(file, "frame")[0]

    def captures(self, job: Job) -> Captures:
        """What a finished capture job has stored."""
        with self.download(job.out) as file:
            return Captures(*read_datasets(file, "features", "labels", "indices"))

    def table(self, job: Job) -> dict[str, NDArray[Any]]:
        """The columns of a sweep job's results. A missing number is NaN."""
        with self.download(f"{job.out}/results.csv") as file:
            return read_table(file)

    def download(self, path: str) -> IO[bytes]:
        """A temporary copy of a file that lies in the state folder."""
        root = self.status()["state_folder"]
        name = PurePosixPath(root, path).relative_to(root)
        with self._request("GET", f"/files/{quote(str(name))}") as response:
            copy = tempfile.TemporaryFile()
            shutil.copyfileobj(response, copy)
        copy.seek(0)
        return copy

    def live(self, name: str, content: bytes, **query: Any) -> tuple[bytes, Any]:
        """The body and headers of the answer from /live/NAME, however long the rig takes."""
        given = {key: os.fsencode(str(value)) for key, value in query.items() if value is not None}
        route = f"/live/{name}?{urlencode(given, quote_via=quote)}"
        with self._request("POST", route, content) as response:
            return response.read(), response.headers

    def _ask(self, method: str, job: Job | int, action: str) -> Job:
        number = job.id if isinstance(job, Job) else job
        return Job.from_json(self._json(method, f"/jobs/{number}{action}"))

    def _json(self, method: str, route: str, body: Any = None) -> dict[str, Any]:
        with self._request(method, route, body) as response:
            return dict(json.load(response))

    @contextlib.contextmanager
    def _request(
        self, method: str, route: str, body: Any = None
    ) -> Iterator[http.client.HTTPResponse]:
        # Unlike urllib, http.client never hands the token to a proxy named in the environment.
        live = isinstance(body, bytes)
        connection = http.client.HTTPConnection(self.address, timeout=None if live else _PATIENCE_S)
        headers = {
            "Authorization": f"Bearer {self._token}",
            "Content-Type": "application/octet-stream" if live else "application/json",
        }
        content = body if live or body is None else _to_json(body).encode()
        with contextlib.closing(connection):
            connection.request(method, "/api/v1" + route, content, headers)
            with connection.getresponse() as response:
                if response.status >= 400:
                    raise DaemonError(response.status, json.load(response)["error"])
                yield response
