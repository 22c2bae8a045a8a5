"""The metarig program, run as a daemon for this process alone."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import weakref
from collections.abc import Sequence
from pathlib import Path

from .client import Client

_START_POLL_S = 0.01
_STOP_PATIENCE_S = 60


class StartError(Exception):
    """The program is missing, or it refused the rig."""


def find_program() -> str:
    """$METARIG, or else metarig on the PATH, or else the one that is built beside this source."""
    named = os.environ.get("METARIG")
    built = str(Path(__file__).resolve().parents[2] / "build/bin/metarig")
    found = shutil.which(named) if named else shutil.which("metarig") or shutil.which(built)
    if found is None:
        raise StartError(
            f"cannot run {named or 'metarig'}: install the program, and put it on the PATH or "
            "name it in the variable METARIG"
        )
    return found


def _stop(process: subprocess.Popen[bytes], state: Path, owner: int) -> None:
    if os.getpid() != owner:  # a fork of the owner is ending
        return
    process.terminate()
    try:
        process.communicate(timeout=_STOP_PATIENCE_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
    shutil.rmtree(state, ignore_errors=True)


class OwnDaemon:
    """Runs until `stop()`, or until this process ends, however that happens."""

    def __init__(self, rig: Path, overrides: Sequence[str]) -> None:
        command = [find_program(), "serve", f"--rig={rig}", "--listen=127.0.0.1:0", "--attached"]
        command += [f"--set={assignment}" for assignment in overrides]
        state = Path(tempfile.mkdtemp(prefix="metarig-"))
        with open(state / "stderr", "wb") as log:
            # In a session of its own, it outlasts the Ctrl-C that interrupts a notebook's cell.
            process = subprocess.Popen(
                [*command, f"--state={state}", "--json"],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True,
            )
        self.stop = weakref.finalize(self, _stop, process, state, os.getpid())
        while not (state / "address").exists():
            if process.poll() is not None:
                cause = _cause_of_end(process, state / "stderr")
                self.stop()
                raise StartError(cause)
            time.sleep(_START_POLL_S)
        self.client = Client.from_state(state)


def _cause_of_end(process: subprocess.Popen[bytes], log: Path) -> str:
    assert process.stdout is not None
    try:
        return str(json.loads(process.stdout.read())["error"])
    except (ValueError, KeyError):
        said = log.read_text(errors="replace").strip()
        return f"metarig ended with status {process.returncode}: {said}"


def daemon_in_the_way(rig: Path, refusal: StartError) -> Client | None:
    """The client of the daemon that the refusal names, if that serves this rig file to anyone."""
    holder = re.search(r" is held by process (\d+) ", str(refusal))
    if holder is None:
        return None
    process = Path("/proc", holder[1])
    try:
        command = os.fsdecode((process / "cmdline").read_bytes())
        state = re.search(r"\0--state[=\0]([^\0]+)", command)
        if state is None or "\0--attached\0" in command:
            return None
        client = Client.from_state(process / "cwd" / state[1])
        return client if rig.samefile(process / "cwd" / client.status()["rig"]) else None
    except OSError:  # it is another user's, or has just ended
        return None
