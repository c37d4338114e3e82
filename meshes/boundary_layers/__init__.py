"""Layers of stretched cells along walls and interfaces, put into a finished mesh."""
