"""Benchmarks. Speeds are ratios of two workloads that are timed in turn, in one run."""
