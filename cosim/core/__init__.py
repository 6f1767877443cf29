"""The types that all parts exchange."""
