"""`make reproduce` runs `papers/` and `verification/`, and `make bench` runs `speed/`."""
