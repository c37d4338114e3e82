"""The entries of [mesh.select], which name the faces and bodies of a drawing."""

from .table import Table


class Selection(Table):
    """Some faces or some bodies."""
