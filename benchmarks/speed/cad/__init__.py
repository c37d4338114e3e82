"""From a plain 3D drawing to a tolerance: four named jobs, and parts from a seeded generator."""
