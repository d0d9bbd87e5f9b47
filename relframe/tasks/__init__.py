"""The questions that users ask of a table, and their results."""
