"""Decodes users' files."""
