"""Compares engines and learners, by running the usual procedures on one shared fit."""
