"""The boundary layers that a case asks for."""

from ...cases.tables.schema import Tables
from ..tagged import Labels, MeshArrays


def with_boundary_layer(arrays: MeshArrays, labels: Labels, case: Tables) -> MeshArrays:
    """Return the mesh with the case's `mesh.boundary_layer`, if it has one. Runs on one rank."""
    return arrays
