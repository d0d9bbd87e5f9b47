"""Drawing on matplotlib axes, from plain arrays."""
