"""Where nodes lie: coordinate systems, and the translation and rotation of an instance."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from ....cases.arrays import Array
from .data_lines import Entries
from .keywords import Keyword, folded, spelled_out


@dataclass(frozen=True)
class Frame:
    """A local Cartesian system. The rows of `axes` are its unit vectors."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))

    def to_global(self, points: Array) -> Array:
        return self.origin + points @ self.axes


def cartesian(keyword: Keyword, coordinates: Array) -> Array:
    """Convert the coordinates of a *NODE from its SYSTEM, whose angles are in degrees."""
    written = folded(keyword.parameters.get("SYSTEM", "R"))
    system = spelled_out(written, ("RECTANGULAR", "CYLINDRICAL", "SPHERICAL"))
    if system == "RECTANGULAR":
        return coordinates
    if system != "CYLINDRICAL":
        raise keyword.refusal(f"SYSTEM={written} is not followed. Give the nodes in R or C")
    radius, angle, height = coordinates.T
    angle = np.radians(angle)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def local_system(keyword: Keyword) -> Frame:
    """Read a *SYSTEM: its origin, a point on its x-axis, and one in its x–y plane."""
    entries = Entries.of(keyword)
    if not len(rows := entries.table(6)):
        return Frame()
    origin, on_axis = rows[0, :3], rows[0, 3:]
    if len(rows) == 1 and (entries.columns.max() < 3 or not rows.any()):
        return Frame(origin)
    x = on_axis - origin
    if len(rows) == 1:
        x[2], z = 0, np.array([0.0, 0.0, 1.0])
    else:
        z = np.cross(x, rows[1, :3] - origin)
    axes = np.array([x, np.cross(z, x), z])
    if not (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
        raise keyword.refusal("its points give no axes. Choose three that are not in line")
    return Frame(origin, axes / lengths)


def instance_frame(keyword: Keyword) -> Frame:
    """Read an *INSTANCE's translation, and the rotation about an axis that follows it."""
    entries = Entries.of(keyword)
    rows = entries.table(7)
    if len(rows) == 1 and entries.columns.max() >= 3:  # the line of the translation is empty
        rows = np.vstack([np.zeros(7), rows])
    if len(rows) > 2 or rows[:1, 3:].any():
        raise keyword.refusal("its data are no translation and rotation. Give 3 numbers, then 7")
    shift = rows[0, :3] if len(rows) else np.zeros(3)
    if len(rows) < 2:
        return Frame(shift)
    if entries.columns[-1] != 6:
        raise keyword.refusal("its rotation lacks a number. Give two points and an angle")
    start, end, degrees = rows[1, :3], rows[1, 3:6], rows[1, 6]
    if not degrees:
        return Frame(shift)
    if not (length := np.linalg.norm(end - start)):
        raise keyword.refusal("its axis of rotation has no length. Give two different points")
    axes = Rotation.from_rotvec(degrees * (end - start) / length, degrees=True).as_matrix().T
    return Frame(start + (shift - start) @ axes, axes)
