"""Recorded traces as a source of frames: SUMO's floating car data (FCD) and GPS logs."""
