"""Studies and benchmarks. They use the public API only."""
