"""The one place that holds the version."""

__version__ = "0.3.0"
"""The version of the package, which every stored run records."""
