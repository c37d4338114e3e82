"""The choice between the fast assembly and the standard one, which needs no private names."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...cases.errors import InternalsChangedError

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
