"""From a problem's forms and constraints to its residual and its Jacobian."""
