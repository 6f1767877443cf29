"""Plain, slow versions of what the kernels compute. Their docstrings name these."""
