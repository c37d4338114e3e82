"""Marking and splitting cells, with the same outcome on any number of ranks."""
