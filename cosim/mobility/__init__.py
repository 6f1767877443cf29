"""Sources of vehicle positions, each a stream of frames."""
