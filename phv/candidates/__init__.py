"""Proposing haplotypes from trained profiles. Internal."""
