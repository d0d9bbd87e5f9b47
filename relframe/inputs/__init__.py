"""Turns a table into cases: recognises its layout, and reads its statistic and covariates."""
