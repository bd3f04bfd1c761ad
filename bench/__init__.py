"""Benchmarks and endurance runs. Each is a module to run from the top folder."""
