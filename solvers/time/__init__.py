"""Steps in time: the formulas, the solve of one step, and the choice of the next."""
