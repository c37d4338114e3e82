"""Solving with the Jacobian: condensation, then a factorisation or a preconditioned iteration."""
