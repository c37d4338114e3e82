"""Moving a mesh with its drawing, as the sizes of that change."""
