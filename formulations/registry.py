"""Public, for a scheme of your own: the schemes by name."""

from .schemes.registry import SCHEMES

__all__ = ["SCHEMES"]
