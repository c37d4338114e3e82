"""Public, for a scheme of your own: essential conditions on the velocity."""

from .spaces.walls import wall_nodes

__all__ = ["wall_nodes"]
