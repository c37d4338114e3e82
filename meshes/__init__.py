"""Meshes: gmsh input, partitioning, refinement, and the fluid, porous and interface parts."""
