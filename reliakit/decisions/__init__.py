"""What to do: plans that follow from a model or a fit."""
