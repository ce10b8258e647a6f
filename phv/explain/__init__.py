"""Showing why: explanations, pictures and realigned reads. Internal."""
