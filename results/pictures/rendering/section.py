"""What a body of revolution adds to the flat pictures: its other half, and a stretch across."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista

_SLENDER, _SHOWN_AS = 12.0, 5.0
"""A section whose sides are in more than the first ratio is stretched to about the second."""


@dataclass(frozen=True)
class Section:
    """The coordinates along and across the axis, and the factor by which each is stretched."""

    along: int
    radial: int
    stretch: Any

    @classmethod
    def of(cls, axis: str, points: Any) -> "Section":
        """Return the section of a drawing with these points, about the axis "x" or "y"."""
        along, stretch = "xy".index(axis), np.ones(3)
        ratio = np.ptp(points[:, along]) / (2 * np.abs(points[:, 1 - along]).max())
        if (excess := max(ratio, 1 / ratio)) > _SLENDER:
            stretch[1 - along if ratio > 1 else along] = float(f"{excess / _SHOWN_AS:.1g}")
        return cls(along, 1 - along, stretch)

    @property
    def caption(self) -> str:
        """The words that tell of any stretch."""
        if (factor := self.stretch.max()) == 1:
            return ""
        stretched = "radii" if self.stretch[self.radial] > 1 else "heights"
        return f" ({stretched} stretched {factor:g} times)"

    def mirrored(self, grid: Any) -> Any:
        """Return the image of a grid on the other side of the axis."""
        image, signs = grid.copy(), np.where(np.arange(3) == self.radial, -1, 1)
        image.points = grid.points * signs
        if "in_plane" in image.point_data:
            image["in_plane"] = image["in_plane"] * signs
        if "vorticity" in image.point_data and image["vorticity"].ndim == 1:
            image["vorticity"] = -image["vorticity"]
        return image

    def both_halves(self, grid: Any) -> Any:
        """Return a grid with its image."""
        if not grid.n_points:
            return grid
        return pyvista.merge([grid, self.mirrored(grid)], merge_points=False)
