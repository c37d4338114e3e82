"""A cache for what no step in time changes."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, cast


class Remembering:
    """An object that keeps what others derive from it, for as long as it lives."""

    def remembered[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the cached result of `make` for this key, so that no time step makes it again."""
        if key not in self._remembered:
            self._remembered[key] = make()
        return cast(T, self._remembered[key])

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}
