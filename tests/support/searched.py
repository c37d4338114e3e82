"""A small Darcy bed, whose fits and optima are known."""

import lawful

K = "porous.fluid.permeability"
BED = lawful.BED.set({"mesh.size": 1, "output.pictures": False})
"""Its flow is 30 K times the height over the length."""
PICKED = BED.set(
    {"mesh.select.out": {"face_at": [1, 0.1]}, "boundary.right": None, "boundary.out.pressure": 0}
)
