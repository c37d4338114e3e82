"""The ways in which a run can fail without being a bug."""

import difflib
from collections.abc import Callable, Iterable
from functools import wraps


class InputError(ValueError):
    """The case or its mesh cannot be solved as given. The message names the cause and the cure."""


class NotConvergedError(RuntimeError):
    """A nonlinear or linear solver did not converge. There is no result; the message says why."""


class InternalsChangedError(RuntimeError):
    """A library's private names are not as expected, so its public interface must do the work."""


def relies_on[**P, T](
    library: str, version: Callable[[], str], series: str
) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Return a decorator for a function that uses the private names of one `series` of a library.

    The function then raises `InternalsChangedError` under any other version, since a name may keep
    its spelling and change its meaning. It also does so if it fails.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
            if not f"{version()}.".startswith(f"{series}."):
                raise InternalsChangedError(f"{library} is version {version()}, and not {series}")
            try:
                return function(*arguments, **keywords)
            except (MemoryError, InternalsChangedError):
                raise
            except Exception as error:
                cause = f"{type(error).__name__}: {error!s:.100}"
                raise InternalsChangedError(f"{library} has changed inside ({cause})") from error

        return guarded

    return decorate


def suggest(word: str, choices: Iterable[str], most: int = 1) -> str:
    """Return a hint for a name that is not known: the nearest choices, or else all of them."""
    names = list(choices)
    lowered = {name.lower(): name for name in names}
    close = [name for name in names if name.endswith(f".{word}")][:most]
    close = close or [lowered[x] for x in difflib.get_close_matches(word.lower(), lowered, n=most)]
    if close:
        return "Did you mean " + " or ".join(f"'{each}'" for each in close) + "?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def place(point: Iterable[float]) -> str:
    """Return a point's coordinates as they appear in messages."""
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
