"""Operations on sheets, which are triangulated surfaces whose cells share no points."""

from typing import Any

import numpy as np
import pyvista


def joined(sheet: Any, name: str | None = None) -> Any:
    """Return the sheet with coincident points merged, and the field `name` averaged over them."""
    _, first, node = np.unique(
        sheet.points.round(7), axis=0, return_index=True, return_inverse=True
    )
    merged = pyvista.PolyData.from_regular_faces(
        sheet.points[first], node[sheet.triangulate().regular_faces]
    )
    if name is not None:
        sums = np.zeros((len(first), *sheet[name].shape[1:]))
        np.add.at(sums, node, sheet[name])
        merged[name] = (sums.T / np.bincount(node)).T
    return merged


def lifted(lines: Any, height: float = 0.01) -> Any:
    """Return lines moved towards the camera, so that the field does not hide them."""
    return lines.translate((0, 0, height))


def creases(surface: Any) -> Any:
    """Return a surface's rim and sharp edges. Its facets are first turned to face one way."""
    merged = joined(surface.extract_surface(algorithm="dataset_surface"))
    return merged.compute_normals().extract_feature_edges(
        non_manifold_edges=False, manifold_edges=False
    )


def even_streamlines(sheet: Any, spacing: float) -> Any:
    """Return evenly spaced streamlines, which Matplotlib traces on a fine grid of samples."""
    from matplotlib.figure import Figure

    low, extent = sheet.points.min(axis=0), np.ptp(sheet.points, axis=0)
    counts = np.clip(extent[:2] / spacing * 12, 50, 1500).astype(int)
    steps = extent[:2] / (counts - 1)
    grid = pyvista.ImageData(dimensions=(*counts, 1), spacing=(*steps, 1), origin=low).sample(sheet)
    inside = grid["vtkValidPointMask"].astype(bool).reshape(counts[::-1])
    outside = ~np.pad(inside[1:-1, 1:-1], 1)  # a line along the rim would hide a wall
    u, v = (np.ma.array(c.reshape(inside.shape), mask=outside) for c in grid["in_plane"].T[:2])
    x, y = (low[i] + steps[i] * np.arange(counts[i]) for i in range(2))
    density = tuple(np.clip(extent[:2] / spacing / 30, 0.2, counts / 30))
    paths = Figure().subplots().streamplot(x, y, u, v, density=density).lines.get_segments()
    return pyvista.merge(
        [pyvista.lines_from_points(np.c_[path, np.zeros(len(path))]) for path in paths]
        or [pyvista.PolyData()]
    )
