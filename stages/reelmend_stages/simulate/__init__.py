"""Generated scenes and damage, for the demo, the tests, the benchmarks and training."""
