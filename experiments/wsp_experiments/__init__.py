"""The `wsp` command: scoring, reports, figures, sweeps and benchmarks."""
