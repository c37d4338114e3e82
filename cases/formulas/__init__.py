"""Formulas as users type them, and the data in space that are made of them. Nothing is executed."""
