"""What fits and optimisations share, and the numerical methods of each."""
