"""Searching many targets, or long ones. Internal."""
