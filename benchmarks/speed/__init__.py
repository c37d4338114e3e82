"""Times and memory: of mixedflow by itself, and beside other programs."""
