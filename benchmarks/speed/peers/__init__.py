"""Hand-written scripts for the same schemes, with which `make bench` compares."""
