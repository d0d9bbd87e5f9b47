"""How work is spread: sampling, shared engine fits, chunks, processes, Dask and groups."""
