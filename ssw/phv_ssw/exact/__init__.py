"""Exact local alignment. Internal."""
