"""What the end-to-end tests, the interoperability tests and the benchmarks share."""
