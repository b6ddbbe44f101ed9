"""Runners of syntheses in child processes, on this machine or on a Dask cluster."""
