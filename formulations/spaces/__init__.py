"""Finite elements, blocks of fields, and the constraints that make the schemes' spaces of them."""
