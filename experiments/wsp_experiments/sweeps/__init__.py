"""Sweeps: a grid of cells, each scored in a process of its own, here or on a Dask cluster."""
