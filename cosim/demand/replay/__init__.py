"""Hands the rows of `demand.file` to the vehicles."""
