"""The procedures for counts: rates, outliers, thresholds, one case, and normal scores."""
