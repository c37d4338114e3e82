"""Public, for a scheme of your own: finite elements."""

from .spaces.elements import lagrange

__all__ = ["lagrange"]
