"""The chain on Dask frames, as the pandas code run on each partition."""
