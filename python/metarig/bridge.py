"""Lends a bench's own display, camera and stage code to metarig; see docs/bridge.md.

    from metarig import bridge
    bridge.serve(show=show, expose=expose)

This file needs only NumPy, so it can be copied alone to another computer.
"""

import contextlib
import faulthandler
import hashlib
import hmac
import math
import numbers
import os
import secrets
import select
import signal
import socket
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from typing import BinaryIO, Callable, Mapping, Optional, Union

import numpy as np

PROTOCOL_VERSION = 1

Show = Callable[[np.ndarray], object]
Expose = Callable[[float], Union[np.ndarray, tuple[np.ndarray, float]]]

_SHORTEST_TOKEN = 16
_GREETING_PATIENCE_S = 10
# A link that stalls for so long within a request is dead. One that is silent for so long may be.
_LINK_PATIENCE_S = 30


@dataclass
class Axis:
    """A stage or a wheel. Positions are in the rig file's unit, and slots count from 1.

    move(position) may return when the motion is over. It is better if it returns at once, and
    moving() tells when it is over: only then can stop() be called at any moment. home() may return
    either way too, and homed() says whether the axis knows where it is.
    """

    move: Callable[[float], object]
    position: Callable[[], float]
    moving: Optional[Callable[[], bool]] = None
    stop: Optional[Callable[[], object]] = None
    home: Optional[Callable[[], object]] = None
    homed: Optional[Callable[[], bool]] = None


def serve(show: Optional[Show] = None, expose: Optional[Expose] = None, simulated: bool = False,
          *, axes: Optional[Mapping[str, Axis]] = None,
          port: Optional[int] = None, host: str = "127.0.0.1",
          token_file: Union[str, os.PathLike, None] = None) -> None:
    """Answers the metarig that started this program, and returns when that is done with it.

    show(rgb) gets the whole screen as rows x columns x 3 uint8. expose(seconds) starts an exposure
    and returns its raw frame as rows x columns uint16, or the pair (frame, seconds) with the
    exposure that the camera really made. Either may be left out, if metarig drives that device
    itself. `simulated` labels the results, and spares all waiting. `axes` has an Axis under the
    name of each one whose driver in the rig file is "bridge".

    With a `port`, the program is started by hand instead. It listens there, on the address `host`,
    and returns at Ctrl-C. It answers only a metarig that knows the secret in `token_file`, which
    it makes if there is none.
    """
    if show is None and expose is None and not axes:
        raise TypeError("serve() needs show, expose or axes")
    if (port is None) != (token_file is None):
        raise TypeError("serve() needs both port and token_file, or neither")
    bench = _Bench(show, expose, simulated, dict(axes or {}))
    if port is not None and token_file is not None:
        _serve_port(bench, host, port, _read_token(token_file))
    else:
        _serve_parent(bench)


@dataclass
class _Bench:
    show: Optional[Show]
    expose: Optional[Expose]
    simulated: bool
    axes: Mapping[str, Axis]


def _serve_parent(bench: _Bench) -> None:
    if os.isatty(0):
        sys.exit("metarig starts this program: name it as bridge.command in a rig file")
    _leave_on_sigterm()
    own = _own_pipes()
    requests = _take_over(own[0] if own else 0, 0, os.open(os.devnull, os.O_RDONLY), "rb")
    replies = _take_over(own[1] if own else 1, 1, os.dup(2), "wb")
    with requests, replies:
        session = _Session(bench, requests, replies, shares_output=not own)
        try:
            session.greet()
            while session.answer():
                pass
        finally:
            session.leave()


def _own_pipes() -> Optional[list[int]]:
    """Pipes that no other process takes for its input or output. Wrappers such as ssh lose them."""
    try:
        pipes = [[int(number) for number in pipe.split(":")]
                 for pipe in os.environ.pop("METARIG_BRIDGE_PIPES").split()]
        if all(os.fstat(descriptor).st_ino == inode for descriptor, inode in pipes):
            return [descriptor for descriptor, _ in pipes]
    except (KeyError, OSError, ValueError):
        pass
    return None


def _take_over(source: int, standard: int, substitute: int, mode: str) -> BinaryIO:
    """Keeps a stream for the protocol, out of reach of print(), C libraries and later processes."""
    stream = open(os.dup(source), mode)
    os.close(source)
    os.dup2(substitute, standard)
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


def _as_seconds(seconds: object) -> float:
    if not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < math.inf:
        raise ValueError(f"expose() must return its exposure in seconds, not {seconds!r:.40}")
    return float(seconds)


def _line(*words: object) -> bytes:
    text = " ".join(" ".join(map(str, words)).split())
    return f"@metarig {text}\n".encode(errors="replace")


class _Session:
    """The protocol on one pair of streams. Their errors are passed on; the bench's are replies."""

    def __init__(self, bench: _Bench, requests: BinaryIO, replies: BinaryIO,
                 shares_output: bool = False) -> None:
        self._bench = bench
        self._requests, self._replies = requests, replies
        self._shares_output = shares_output
        self._lit_shape: Optional[tuple] = None
        self._in_motion: set[str] = set()

    def greet(self) -> None:
        offers = {"show": self._bench.show is not None, "expose": self._bench.expose is not None,
                  "simulated": self._bench.simulated,
                  **{f"axis={name}": True for name in self._bench.axes}}
        self._send(_line("ready", PROTOCOL_VERSION, *(word for word in offers if offers[word])))

    def answer(self) -> bool:
        """Answers one request. False when metarig has gone."""
        line = self._requests.readline()
        if not line.endswith(b"\n"):
            return False
        verb, *values = line.decode().split() or [""]
        screen = None
        if verb == "show":
            screen = self._read_screen(*map(int, values))
            if screen is None:
                return False
        try:
            if screen is not None and self._bench.show is not None:
                self._bench.show(screen)
                reply: list = [_line("done")]
            elif verb == "expose" and self._bench.expose is not None:
                reply = self._frame_reply(self._bench.expose(float(values[0])))
            elif verb in ("where", "move", "home", "stop") and values[0] in self._bench.axes:
                reply = [self._axis_reply(verb, *values)]
            else:
                reply = [_line("error", f"it does not serve {verb}")]
        except Exception as error:
            reply = [self._error_reply(error)]
        self._send(*reply)
        return True

    def leave(self) -> None:
        """Nobody watches a motion any more, and an OLED ages where it is left lit."""
        for name in list(self._in_motion):
            with contextlib.suppress(Exception):
                self._axis_reply("stop", name)
        if self._bench.show is not None and self._lit_shape is not None:
            with contextlib.suppress(Exception):
                self._bench.show(np.zeros(self._lit_shape, np.uint8))

    def _send(self, *parts: bytes) -> None:
        for part in parts:
            self._replies.write(part)
        self._replies.flush()

    def _read_screen(self, screen_rows: int, screen_columns: int, top: int, left: int, rows: int,
                     columns: int) -> Optional[np.ndarray]:
        screen = np.zeros((screen_rows, screen_columns, 3), np.uint8)
        patch = screen[top:top + rows, left:left + columns]
        # Straight into the screen: a copy of a whole one would cost more than the pipe does.
        for run in [patch] if patch.size and patch.flags.contiguous else list(patch):
            if self._requests.readinto(run.data) < run.size:  # type: ignore[attr-defined]
                return None
        self._lit_shape = screen.shape if patch.size else None
        return screen

    def _axis_reply(self, verb: str, name: str, target: str = "") -> bytes:
        axis = self._bench.axes[name]
        if verb == "where":
            # In this order, an axis that has come to rest gives its last position.
            moving = axis.moving is not None and axis.moving()
            unhomed = axis.homed is not None and not axis.homed()
            if not moving:
                self._in_motion.discard(name)
            return _line("position", float(axis.position()), "moving" if moving else "",
                         "unhomed" if unhomed else "")
        if verb == "stop":
            if axis.stop is not None:
                axis.stop()
        elif verb == "move":
            self._in_motion.add(name)
            axis.move(float(target))
        elif axis.home is not None:
            self._in_motion.add(name)
            axis.home()
        else:
            return _line("error", "it has no home()")
        return _line("done")

    def _frame_reply(self, result: object) -> list:
        words = []
        if isinstance(result, tuple) and len(result) == 2:
            result, seconds = result
            words.append(f"seconds={_as_seconds(seconds)!r}")
        frame = _as_frame(result)
        if self._shares_output:
            return [_line("frame", *frame.shape[:2], *words, "sealed"), frame.data, b"sealed\n"]
        return [_line("frame", *frame.shape[:2], *words), frame.data]

    def _error_reply(self, error: Exception) -> bytes:
        theirs = [call for call in traceback.extract_tb(error.__traceback__)
                  if call.filename != __file__]
        place = ""
        if theirs:
            traceback.print_exc()
            place = f"({os.path.basename(theirs[0].filename)}, line {theirs[0].lineno})"
        return _line("error", f"{type(error).__name__}: {error}", place)


def _read_token(file: Union[str, os.PathLike]) -> str:
    with contextlib.suppress(FileExistsError):
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as new:
            new.write(secrets.token_hex(16) + "\n")
        _tell(f"made {os.path.abspath(file)}; copy it to where bridge.token_file names it")
    with open(file, "rb") as stored:
        content = stored.read()
    # Notepad and PowerShell may save UTF-16.
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    token = content.decode("utf-16" if wide else "utf-8-sig", "replace").strip()
    if len(token) < _SHORTEST_TOKEN or not token.isascii() or not token.isprintable():
        raise ValueError(f"{os.fspath(file)}: a token is one line of at least {_SHORTEST_TOKEN} "
                         "ASCII characters; delete the file to have a new one made")
    return token


def _tell(news: str) -> None:
    print(f"metarig bridge: {news}", file=sys.stderr, flush=True)


class _Caller:
    """A connection that has yet to prove that it knows the token."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.challenge = secrets.token_hex(16)
        self.deadline = time.monotonic() + _GREETING_PATIENCE_S
        self.heard = b""


class _Link:
    """The connection that has the bench. `owner` stays the same when a metarig reconnects."""

    def __init__(self, bench: _Bench, connection: socket.socket, owner: bytes) -> None:
        self.connection, self.owner = connection, owner
        self._streams: tuple[BinaryIO, BinaryIO]
        self._streams = connection.makefile("rb"), connection.makefile("wb")
        self.session = _Session(bench, *self._streams)
        self.last_heard = time.monotonic()

    def close(self) -> None:
        self.session.leave()
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
        for stream in self._streams:
            with contextlib.suppress(OSError):
                stream.close()
        self.connection.close()


class _Listener:
    """Serves one metarig at a time, on the caller's thread, as windows and many SDKs require."""

    def __init__(self, bench: _Bench, door: socket.socket, token: str) -> None:
        self._bench, self._door, self._token = bench, door, token
        self._callers: list[_Caller] = []
        self._link: Optional[_Link] = None

    def take_turn(self) -> None:
        watched = [self._door, *(caller.connection for caller in self._callers)]
        if self._link:
            watched.append(self._link.connection)
        # On Windows, Ctrl-C is noticed only between waits.
        ready = select.select(watched, [], [], 0.5)[0]
        if self._link and self._link.connection in ready:
            self._answer(self._link)
        for caller in list(self._callers):
            if caller.connection in ready:
                self._hear(caller)
            elif time.monotonic() > caller.deadline:
                self._turn_away(caller)
        if self._door in ready:
            self._welcome()

    def close(self) -> None:
        self._end_link()
        for caller in list(self._callers):
            self._turn_away(caller)

    def _answer(self, link: _Link) -> None:
        with contextlib.suppress(OSError, ValueError, TypeError):  # a dead link, or a bad request
            if link.session.answer():
                link.last_heard = time.monotonic()
                return
        self._end_link()

    def _end_link(self) -> None:
        if self._link:
            self._link.close()
            self._link = None
            _tell("metarig has left")

    def _welcome(self) -> None:
        most_callers = 32
        if len(self._callers) == most_callers:
            self._turn_away(self._callers[0])
        with contextlib.suppress(OSError):
            caller = _Caller(self._door.accept()[0])
            self._callers.append(caller)
            caller.connection.settimeout(_LINK_PATIENCE_S)
            caller.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            caller.connection.sendall(_line("challenge", caller.challenge))

    def _hear(self, caller: _Caller) -> None:
        longest_line = 256
        try:
            more = caller.connection.recv(longest_line)
        except OSError:
            more = b""
        caller.heard += more
        if caller.heard.endswith(b"\n"):
            self._judge(caller)
        elif not more or len(caller.heard) > longest_line:
            self._turn_away(caller)

    def _judge(self, caller: _Caller) -> None:
        words = caller.heard.split()
        proof = hashlib.sha256(f"{caller.challenge} {self._token}".encode()).hexdigest().encode()
        if len(words) != 3 or words[0] != b"token" or not hmac.compare_digest(words[1], proof):
            _tell("a caller did not know the token")
            self._turn_away(caller, "refused")
        # A link that has dropped may look open from here, so a silent one gives way.
        elif self._link and self._link.owner != words[2] and \
                time.monotonic() < self._link.last_heard + _LINK_PATIENCE_S:
            self._turn_away(caller, "error another metarig is using it")
        else:
            self._end_link()
            self._callers.remove(caller)
            self._link = _Link(self._bench, caller.connection, words[2])
            _tell("metarig has connected")
            with contextlib.suppress(OSError):  # the next turn finds that it has gone
                self._link.session.greet()

    def _turn_away(self, caller: _Caller, reply: str = "") -> None:
        self._callers.remove(caller)
        with caller.connection, contextlib.suppress(OSError):
            if reply:
                caller.connection.sendall(_line(reply))


def _serve_port(bench: _Bench, host: str, port: int, token: str) -> None:
    _leave_on_sigterm()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as door, \
            contextlib.closing(_Listener(bench, door, token)) as listener, \
            contextlib.suppress(KeyboardInterrupt):
        door.setblocking(False)
        _tell(f"listening on {host}, port {door.getsockname()[1]}; Ctrl-C stops it")
        while True:
            listener.take_turn()
