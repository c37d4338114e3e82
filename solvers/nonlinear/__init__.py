"""Newton's method, and the ways to bring it near a solution: continuation and pseudo-time."""
