"""How a model says what it does over time, in the manner of a stochastic Petri net. `dynamics` solves it."""
