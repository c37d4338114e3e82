"""The faces and bodies of a mesh: finding, measuring and selecting them."""
