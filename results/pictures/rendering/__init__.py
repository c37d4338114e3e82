"""Draws a stored result with PyVista, as the program `python -m rendering FOLDER RUN`.

It imports nothing from the rest of the package, so that its process stays clear of MPI.
"""
