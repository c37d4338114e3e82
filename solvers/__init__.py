"""Block systems on subspaces, Newton's method and linear solvers. No physics."""
