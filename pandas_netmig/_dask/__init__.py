"""The chain on Dask frames: the pandas verbs, run on each partition. See also ``_partition``."""
