"""The public analyses, such as `discover` and `estimate`, each a short function."""
