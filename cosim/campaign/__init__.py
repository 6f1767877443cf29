"""Sweeps: a grid of settings times replications, resumable, on one machine or many."""
