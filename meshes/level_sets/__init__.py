"""Domains given by a level set, and the paths from a mesh's boundary to the true curve."""
