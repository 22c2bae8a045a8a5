"""Lends a bench's own display and camera code to metarig; see docs/bridge.md.

    from metarig import bridge
    bridge.serve(show=show, expose=expose)
"""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
import traceback
from typing import BinaryIO, Callable, Optional

import numpy as np

PROTOCOL_VERSION = 1

Show = Callable[[np.ndarray], object]
Expose = Callable[[float], np.ndarray]


def serve(show: Optional[Show] = None, expose: Optional[Expose] = None,
          simulated: bool = False) -> None:
    """Answers the metarig that started this program, and returns when that is done with it.

    show(rgb) gets the whole screen as rows x columns x 3 uint8. expose(seconds) starts an exposure
    and returns its raw frame as rows x columns uint16. Either may be left out, if metarig drives
    that device itself. `simulated` labels the results, and spares all waiting.
    """
    if show is None and expose is None:
        raise TypeError("serve() needs show, expose or both")
    if os.isatty(0):
        sys.exit("metarig starts this program: name it as bridge.command in a rig file")
    _leave_on_sigterm()
    with _take_over(0, os.open(os.devnull, os.O_RDONLY), "rb") as requests, \
            _take_over(1, os.dup(2), "wb") as replies:
        server = _Server(show, expose, requests, replies)
        offers = {"show": show is not None, "expose": expose is not None, "simulated": simulated}
        try:
            server.reply("ready", PROTOCOL_VERSION, *(word for word in offers if offers[word]))
            for line in requests:
                server.answer(*line.decode().split())
        finally:
            server.blank()


def _take_over(descriptor: int, substitute: int, mode: str) -> BinaryIO:
    """Keeps a standard stream for the protocol, out of reach of print() and of C libraries."""
    stream = open(os.dup(descriptor), mode)
    os.dup2(substitute, descriptor)
    os.close(substitute)
    return stream  # type: ignore[return-value]


def _leave_on_sigterm() -> None:
    """SIGTERM shows where the program is, even inside C code, and runs its `finally` blocks."""
    if not hasattr(faulthandler, "register") or threading.current_thread() is not \
            threading.main_thread():
        return
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    faulthandler.register(signal.SIGTERM, file=2, all_threads=False, chain=True)


def _as_frame(frame: object) -> np.ndarray:
    if not isinstance(frame, np.ndarray):
        raise TypeError(f"expose() must return a NumPy array, not {type(frame).__name__}")
    if frame.dtype.kind != "u" or frame.dtype.itemsize != 2:
        raise TypeError(f"expose() must return uint16, not {frame.dtype}")
    if frame.ndim != 2 and frame.shape[2:] != (1,):
        raise ValueError(f"expose() must return rows x columns, not the shape {frame.shape}")
    return np.ascontiguousarray(frame, "<u2")


class _Server:
    def __init__(self, show: Optional[Show], expose: Optional[Expose], requests: BinaryIO,
                 replies: BinaryIO) -> None:
        self._show, self._expose = show, expose
        self._requests, self._replies = requests, replies
        self._lit_shape: Optional[tuple] = None

    def reply(self, *words: object, payload: Optional[np.ndarray] = None) -> None:
        line = " ".join(" ".join(map(str, words)).split())
        self._replies.write(f"@metarig {line}\n".encode(errors="replace"))
        if payload is not None:
            self._replies.write(payload.data)
        self._replies.flush()

    def answer(self, verb: str, *numbers: str) -> None:
        try:
            if verb == "show" and self._show is not None:
                self._show(self._read_screen(*map(int, numbers)))
                self.reply("done")
            elif verb == "expose" and self._expose is not None:
                frame = _as_frame(self._expose(float(numbers[0])))
                self.reply("frame", *frame.shape[:2], payload=frame)
            else:
                self.reply("error", f"it does not serve {verb}")
        except Exception as error:
            self._report(error)

    def blank(self) -> None:
        """An OLED ages where it is left lit."""
        if self._show is not None and self._lit_shape is not None:
            with contextlib.suppress(Exception):
                self._show(np.zeros(self._lit_shape, np.uint8))

    def _read_screen(self, screen_rows: int, screen_columns: int, top: int, left: int, rows: int,
                     columns: int) -> np.ndarray:
        screen = np.zeros((screen_rows, screen_columns, 3), np.uint8)
        patch = screen[top:top + rows, left:left + columns]
        # Straight into the screen: a copy of a whole one would cost more than the pipe does.
        for run in [patch] if patch.size and patch.flags.contiguous else list(patch):
            if self._requests.readinto(run.data) < run.size:  # type: ignore[attr-defined]
                sys.exit("metarig has gone")
        self._lit_shape = screen.shape if patch.size else None
        return screen

    def _report(self, error: Exception) -> None:
        theirs = [call for call in traceback.extract_tb(error.__traceback__)
                  if call.filename != __file__]
        place = ""
        if theirs:
            traceback.print_exc()
            place = f"({os.path.basename(theirs[0].filename)}, line {theirs[0].lineno})"
        self.reply("error", f"{type(error).__name__}: {error}", place)
