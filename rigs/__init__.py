"""Equipment that both the tests and the benchmarks use: a Ray cluster, a browser and a review's server."""
