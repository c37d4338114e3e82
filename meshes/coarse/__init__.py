"""Coarser spaces on a gathered curve or surface, as the papers' multipliers need them."""
