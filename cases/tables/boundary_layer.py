"""The table mesh.boundary_layer, which asks for stretched cells along walls."""

from .table import Table


class BoundaryLayer(Table):
    """Layers of stretched cells along some faces."""
