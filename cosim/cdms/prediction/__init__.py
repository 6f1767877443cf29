"""Predictors: frames in, trajectories out."""
