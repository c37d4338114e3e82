"""From a file or a level set to arrays, on one rank. `files.py` chooses the reader."""
