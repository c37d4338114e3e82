"""`make reproduce` and `make bench`."""
