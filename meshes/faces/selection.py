"""The groups that [mesh.select] names."""

from ...cases.tables.mesh import Mesh
from ..tagged import Labels, MeshArrays


def with_selections(arrays: MeshArrays, labels: Labels, table: Mesh) -> tuple[MeshArrays, Labels]:
    """Return the mesh with a group for each entry of `mesh.select`. Runs on one rank."""
    return arrays, labels
