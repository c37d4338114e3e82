"""Drawings, which gmsh meshes on the spot: .geo scripts, CAD files and STL."""
