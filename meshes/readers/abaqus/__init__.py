"""The mesh in an input file of Abaqus or CalculiX. `reader.py` puts the steps together."""
