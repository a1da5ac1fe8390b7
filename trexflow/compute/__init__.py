"""Bytes, kernels, threads and random streams. Nothing here knows of the statistics."""
