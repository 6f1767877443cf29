"""The types that all parts exchange, and the few tools that all may need."""
