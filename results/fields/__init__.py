"""The solution as arrays of values at each cell's nodes, from which all output is made."""
