"""Files in and out, with no statistics."""
