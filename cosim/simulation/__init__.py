"""One run: stepped by the caller or to its end, and stored."""
