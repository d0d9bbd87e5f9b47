"""Answers that need all the posteriors at once: draws of every effect, and ranks."""
