"""The folder of a result, and the files in it."""
