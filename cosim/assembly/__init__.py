"""Builds a run's parts, and finds bad input before SUMO starts."""
