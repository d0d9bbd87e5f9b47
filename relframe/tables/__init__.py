"""Reads and writes tables and images. Nothing in this package does statistics."""
