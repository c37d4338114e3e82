"""The command line and the studies. Each runs on any number of ranks."""
