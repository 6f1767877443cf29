"""The overlay that shows a run in SUMO-GUI."""
