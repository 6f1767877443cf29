"""Compiles hot loops with numba."""
