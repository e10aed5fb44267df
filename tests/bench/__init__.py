"""Benchmarks. `./dev bench` runs those listed in __main__.py."""
