"""gmsh in a child process, where it shares nothing with the user's, and can crash or be stopped."""

import atexit
import logging
import os
import pickle
import re
import select
import socket
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from ...cases.errors import InputError, printable
from ..parallel import plain_environment
from .text import as_string

log = logging.getLogger("mixedflow")

_COMPLAINT = re.compile(r"(?:Warning|Error) +: (.*)")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INFORMATION = 4
"""The level of gmsh's verbosity at which it logs information as well as warnings and errors."""
_MOST_NOTES = 3
_NAMING = ("getPhysicalName", "getString")
"""The calls that return a name."""
_GLANCE = 0.1
"""The seconds between two checks on a gmsh that is at work."""
_CROSSING = re.compile(r":-\( (.*intersections in the 1D mesh.*)\n.*trying again - level 6")
"""Matches the log of a gmsh that has refined crossing curves so often that they really do cross."""


class GmshError(InputError):
    """An error for input that gmsh itself refuses."""


class Session:
    """A gmsh in a child process, for whose module `session.gmsh` is a proxy.

    The process and the scratch `folder` last until the session is dropped.
    """

    def __init__(self, subject: str) -> None:
        self._subject, self._scratch = subject, tempfile.TemporaryDirectory(prefix="mixedflow-")
        self.folder = Path(self._scratch.name)
        self.aliases: dict[str, str] = {}
        """A map from paths in the scratch folder to the user's, which messages show instead."""
        (calls, their_calls), (self._log, their_log) = socket.socketpair(), socket.socketpair()
        with their_calls, their_log:
            socket.send_fds(_server(), [b"."], [their_calls.fileno(), their_log.fileno()])
        self._calls, self._channel = calls, calls.makefile("rwb")
        self.close = weakref.finalize(self, _close, self._channel, calls, self._log, self._scratch)
        self._heard, self._notes = "", 0
        self._watch: Callable[[], None] | None = None
        self.gmsh.initialize(readConfigFiles=False, interruptible=False)
        self.gmsh.option.setNumber("General.Verbosity", _INFORMATION)
        self.gmsh.model.add("mixedflow")
        self._process = psutil.Process(self.gmsh.process_id())

    @property
    def gmsh(self) -> Any:
        return _Attribute(self, [])

    @contextmanager
    def watched(self, watch: Callable[[], None]) -> Iterator[None]:
        """Call `watch` now and then while gmsh works. If that raises, gmsh is ended."""
        self._watch = watch
        try:
            yield
        finally:
            self._watch = None

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """Make no notes of gmsh's warnings, which in this block are about a trial mesh."""
        notes, self._notes = self._notes, _MOST_NOTES
        try:
            yield
        finally:
            self._notes = notes

    def memory(self) -> int:
        """Return the bytes that gmsh holds."""
        with suppress(psutil.Error):
            return int(self._process.memory_info().rss)
        return 0

    def has_answer(self) -> bool:
        return bool(select.select([self._calls], [], [], 0)[0])

    def call(self, names: list[str], arguments: Any, keywords: Any) -> Any:
        """Return the result of the gmsh function at a path of attribute `names`."""
        if not self.close.alive:
            raise self._refusal("it was stopped")
        try:
            pickle.dump((names, arguments, keywords), self._channel)
            self._channel.flush()
            self._listen()
            failure, result = pickle.load(self._channel)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise self._refusal("it crashed. Try the file in gmsh itself") from None
        complaints = self._complaints()
        if isinstance(failure, OSError):
            raise InputError(
                f"gmsh cannot start: {failure}. On Debian or Ubuntu: sudo apt-get install "
                "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
            )
        if isinstance(failure, UnicodeDecodeError):  # a name or a complaint, in a legacy code page
            if names[-1] in _NAMING:
                return as_string(bytes(failure.object))
            raise self._refusal(as_string(bytes(failure.object)))
        if failure is not None:  # gmsh raises the base class, and nothing else does
            raise self._refusal(str(failure)) if type(failure) is Exception else failure
        for complaint in complaints[: max(_MOST_NOTES - self._notes, 0)]:
            log.warning(f"gmsh: {self._plain(complaint)}")
            self._notes += 1
        return result

    def _listen(self) -> None:
        """Take in the log, until there is an answer."""
        next_look = time.monotonic() + _GLANCE
        while (ready := select.select([self._calls, self._log], [], [], _GLANCE)[0]) != [
            self._calls
        ]:
            if time.monotonic() > next_look:
                self._look()
                next_look = time.monotonic() + _GLANCE
            if not ready:
                continue
            if not (chunk := self._log.recv(1 << 16)):
                return
            self._heard += chunk.decode(errors="replace")
            if crossing := _CROSSING.search(self._heard[-2 * len(chunk) - 500 :]):
                self.close()
                raise self._refusal(f"{crossing[1]}. Let no curves cross")

    def _look(self) -> None:
        try:
            if self._watch is not None:
                self._watch()
        except BaseException:
            self.close()
            raise

    def _complaints(self) -> list[str]:
        heard, self._heard = _COLOUR.sub("", self._heard), ""
        found = _COMPLAINT.findall(heard.partition("--------")[0])  # its summary repeats them
        return [each for each in found if each.strip()]

    def _refusal(self, cause: str) -> GmshError:
        return GmshError(f"mesh: gmsh cannot use {self._subject}: {self._plain(cause)}")

    def _plain(self, text: str) -> str:
        for ours, theirs in self.aliases.items():
            text = text.replace(ours, theirs)
        return printable(text)


class _Attribute:
    def __init__(self, session: Session, names: list[str]) -> None:
        self._session, self._names = session, names

    def __getattr__(self, name: str) -> "_Attribute":
        return _Attribute(self._session, [*self._names, name])

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._session.call(self._names, arguments, keywords)


def _close(channel: Any, calls: socket.socket, log: socket.socket, scratch: Any) -> None:
    for each in (channel, calls, log):
        with suppress(OSError):
            each.close()
    scratch.cleanup()


def preload_gmsh() -> None:
    """Let gmsh load in the background, so that the first session waits less for it."""
    _server()


@cache
def _server() -> socket.socket:
    """Return the socket of the fork server, which is started on the first call.

    It loads gmsh once, so that a session starts in milliseconds.
    """
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                Path(__file__).with_name("gmsh_server.py"),
                str(theirs.fileno()),
            ],
            env=plain_environment()
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            cwd=tempfile.gettempdir(),
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
    atexit.register(process.wait)
    atexit.register(ours.shutdown, socket.SHUT_RDWR)
    return ours
