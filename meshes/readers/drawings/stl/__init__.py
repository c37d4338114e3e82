"""STL files: their triangles give the shape, which is meshed anew."""
