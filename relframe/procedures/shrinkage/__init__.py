"""Empirical Bayes estimation: from an engine's prior to each case's posterior."""
