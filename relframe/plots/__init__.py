"""Draws pictures of plain data on matplotlib axes.

The docstring of a function that draws a whole picture is its caption in the report.
"""
