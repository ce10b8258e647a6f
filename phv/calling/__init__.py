"""Calling one tile, from reads to records. Internal."""
