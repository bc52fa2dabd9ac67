"""The exact solver, for behaviours whose times are all exponential."""
