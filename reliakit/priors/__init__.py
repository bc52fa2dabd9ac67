"""`Prior` and the priors."""
