"""`LifetimeModel`, its declared parameters, and the distributions."""
