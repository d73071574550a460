"""From samples to windows, and nothing else: the Dask jobs of an update."""
