"""A case's values on its mesh, the scales that follow from them, and whether they fix one flow."""
