"""Time a controller on made-up traffic, for `uactl bench` and the benchmarks. Not a stable interface."""
