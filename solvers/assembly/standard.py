"""The choice between the fast assembly and the standard one, which needs no private names."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import cffi

from ...cases.errors import InputError, InternalsChangedError
from ..native.libraries import cache_folder, compiler_refusal, words

log = logging.getLogger("mixedflow")

_standard = ContextVar("standard", default=False)


@contextmanager
def assembling(choice: str) -> Iterator[None]:
    """Let `solver.assembly` hold for all that is compiled within the block."""
    token = _standard.set(choice == "standard")
    try:
        yield
    finally:
        _standard.reset(token)


def is_standard() -> bool:
    """Tell whether the standard assembly was chosen, or has taken over."""
    return _standard.get()


def by_dolfinx[T](make: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
    """Call a function of DOLFINx's that compiles, and say in short why if that fails.

    On several ranks, DOLFINx raises any such failure on all of them, as a `RuntimeError`.
    """
    folder = cache_folder() / "standard"
    # FFCx leaves unused tables in the kernel of a term that turns out to be zero.
    flags = ["-O2", "-g0", "-Wno-unused", *words("CFLAGS")]
    options = {"cffi_extra_compile_args": flags, "cache_dir": folder}
    try:
        return make(*arguments, **keywords, jit_options=options)
    except (TimeoutError, cffi.VerificationError, RuntimeError) as error:
        if "timed out" in str(error):
            raise InputError(
                "another run is compiling the same form, or was stopped while it did. Wait for "
                f"it, or delete {folder}"
            ) from None
        if not (isinstance(error, cffi.VerificationError) or "JIT compilation" in str(error)):
            raise
        raise compiler_refusal(f"failed: {error!s:.200}", "gcc libc6-dev python3-dev") from None


def fast_or_standard[T](fast: Callable[[], T], standard: Callable[[], T]) -> T:
    """Return what `fast` makes, or what `standard` does if that is chosen or must take over.

    An `InternalsChangedError` from `fast` must be raised on all ranks.
    """
    if is_standard():
        return standard()
    try:
        return fast()
    except InternalsChangedError as error:
        cause = str(error)
    token = _standard.set(True)
    try:
        made = standard()
    except BaseException:  # so the form is at fault, and not the private names
        _standard.reset(token)
        raise
    log.warning(
        f"solver.assembly: 'standard' has taken over, and is slower, because {cause}. Install "
        "the versions in constraints.txt to have the fast one"
    )
    return made
