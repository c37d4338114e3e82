"""Block systems on subspaces, Newton's method and linear solvers. Nothing here knows any physics."""
