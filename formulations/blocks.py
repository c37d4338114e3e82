"""Public, for a scheme of your own: fields, gathered into blocks."""

from .spaces.blocks import Block, Field

__all__ = ["Block", "Field"]
