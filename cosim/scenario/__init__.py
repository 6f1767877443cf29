"""Typed settings, their loading and their validation."""
