"""The likelihood, the posterior, the estimators and their results."""
