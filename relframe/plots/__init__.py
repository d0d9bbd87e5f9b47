"""Pictures of results, on matplotlib axes."""
