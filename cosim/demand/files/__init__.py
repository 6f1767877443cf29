"""Reads `demand.catalogue_file` and `demand.file`."""
