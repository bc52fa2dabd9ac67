"""Simulation studies that compare estimators."""
