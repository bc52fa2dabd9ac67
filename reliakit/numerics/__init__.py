"""Special functions, quadrature, derivatives and optimisation. Nothing here knows about reliability."""
