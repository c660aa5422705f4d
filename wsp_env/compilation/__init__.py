"""How kernels are compiled by Numba, cached on disk, or run as plain Python."""
