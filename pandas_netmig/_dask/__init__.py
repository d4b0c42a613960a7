"""The chain on Dask frames: the pandas verbs, run on each partition.

What a verb needs from other partitions, it asks for through ``_frames.partition``.
"""
