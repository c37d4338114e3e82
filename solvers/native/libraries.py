"""Shared libraries from C, in a cache that other runs, living or killed, cannot spoil.

FFCx's own cache builds a Python extension for each form, through setuptools, which takes longer
than most forms do. It also cannot recover from a killed build, or from a library that is deleted.
"""

import ctypes
import hashlib
import io
import logging
import os
import platform
import runpy
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import cast

import cffi
import numpy as np
from dolfinx import jit

from ...cases.errors import InputError

log = logging.getLogger("mixedflow")

_FLAGS = ("-std=gnu17", "-fno-math-errno", "-fPIC", "-shared", "-pipe")
_FOLDER = Path(__file__).parent
_PAUSE = 2.0
"""The seconds between two lines of progress."""


class Library:
    """A shared library in the cache, at `path`.

    `code` returns its C source, and is called only if it must be compiled. `identity` is any text
    that determines that source. The user's CFLAGS come after the `flags`, unless those are `final`.
    """

    def __init__(
        self, identity: str, code: Callable[[], str], flags: Sequence[str], final: bool = False
    ) -> None:
        own = words("CFLAGS")
        self.code, self.command = code, words("CC") or ["gcc"]
        self.command += [*_FLAGS, *own, *flags] if final else [*_FLAGS, *flags, *own]
        self.path = cache_folder() / f"{digest(identity, *self.command)}.so"

    @property
    def ready(self) -> bool:
        """Whether the library is in the cache and can be loaded."""
        with suppress(OSError):
            return bool(_loaded(self.path))
        return False

    def address(self, symbol: str) -> int:
        """Return the address of one of its functions or variables."""
        return ctypes.addressof(ctypes.c_char.in_dll(_loaded(self.path), symbol))


def words(variable: str) -> list[str]:
    """Return the words of an environment variable, as a shell would split them."""
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise InputError(f"{variable}: this variable cannot be read ({error}). Mend it") from None


def compiler_refusal(cause: str, packages: str = "gcc libc6-dev") -> InputError:
    """Return the error for a C compiler that is missing, or has failed."""
    flags = " Check the variable CFLAGS too" if words("CFLAGS") else ""
    return InputError(
        f"the C compiler '{(words('CC') or ['gcc'])[0]}' {cause}. On Debian or Ubuntu: sudo "
        f"apt-get install {packages}; or name another in the variable CC.{flags}".rstrip(".")
    )


def for_this_processor(code: str, flags: Sequence[str], final: bool = False) -> Library:
    """Return the library of some C that may include this folder's files.

    It uses all the instructions that the processor has, so each kind of processor gets its own.
    """
    identity = digest(code, _own_sources(), _instruction_set())
    included = code.replace('#include "', f'#include "{_FOLDER}/')
    return Library(identity, lambda: included, ["-march=native", "-Wno-psabi", *flags], final)


def cache_folder() -> Path:
    return Path(jit.get_options()["cache_dir"], "mixedflow")


def digest(*texts: str) -> str:
    """Return a name for the cache that differs whenever one of the texts does."""
    return hashlib.sha1("\0".join(texts).encode()).hexdigest()


def store(path: Path, text: str) -> None:
    """Put a text into the cache, whole or not at all. Without it, the next run is only slower."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
            draft.write(text)
        os.replace(draft.name, path)


def declared(header: str) -> cffi.FFI:
    """Return cffi's interface to some C declarations. It is cached, as they are slow to parse."""
    path = cache_folder() / f"{digest(header, cffi.__version__)}.py"
    with suppress(OSError, SyntaxError, KeyError):
        return cast(cffi.FFI, runpy.run_path(str(path))["ffi"])
    parser, module = cffi.FFI(), io.StringIO()
    parser.cdef(header)
    parser.set_source("declarations", None)
    with redirect_stdout(None):
        parser.emit_python_code(module)
    store(path, module.getvalue())
    return parser


def build(libraries: Sequence[Library]) -> None:
    """Compile the libraries that the cache lacks. One is compiled while the next is written."""
    distinct = {each.path: each for each in libraries}.values()
    if not (missing := [each for each in distinct if not each.ready]):
        return
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            running = None
            for library in missing:
                if library.ready:  # another rank has made it meanwhile
                    continue
                progress.tell()
                code = library.code()
                if running:
                    running.finish()
                running = _Compilation(code, Path(scratch), library)
            if running:
                running.finish()
    except OSError as error:
        raise InputError(
            f"cannot use the compile cache {cache_folder()}: {error.strerror or error}. Point "
            "XDG_CACHE_HOME at a folder in which you can write and run programs"
        ) from None


class _Compilation:
    """A running C compiler. Its library enters the cache whole, or not at all."""

    def __init__(self, code: str, scratch: Path, library: Library) -> None:
        self._made, self._target = scratch / library.path.name, library.path
        (source := scratch / "kernel.c").write_text(code)
        command = [*library.command, str(source), "-o", str(self._made), "-lm"]
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            )
        except FileNotFoundError:
            raise compiler_refusal("is missing, and the forms need one") from None
        except OSError as error:
            raise compiler_refusal(f"cannot be run ({error.strerror})") from None

    def finish(self) -> None:
        lines = self._process.communicate()[1].splitlines() or ["it made no library"]
        if self._process.returncode or not self._made.exists():
            complaint = next((line for line in lines if "error" in line), lines[0])
            raise compiler_refusal(f"failed: {complaint[-200:]}")
        self._made.replace(self._target)
        _loaded(self._target)


class _Progress:
    """A log of how many kernels are compiled. Forms come in batches, so it knows no total."""

    def __init__(self) -> None:
        self._last, self._count = -np.inf, 0

    def tell(self) -> None:
        """Count one more kernel, and log the count unless that was done just now."""
        self._count += 1
        if (now := time.perf_counter()) - self._last > _PAUSE:
            why = "" if self._count > 1 else "; later runs reuse the kernels"
            log.info(f"  compiling kernel {self._count}{why}")
            self._last = now


progress = _Progress()


@cache
def _loaded(path: Path) -> ctypes.CDLL:
    return ctypes.CDLL(str(path))


@cache
def _own_sources() -> str:
    return digest(*(path.read_text("utf-8") for path in sorted(_FOLDER.glob("*.[ch]"))))


@cache
def _instruction_set() -> str:
    """Return the processor's features as Linux lists them, or else the name of this machine."""
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node()
