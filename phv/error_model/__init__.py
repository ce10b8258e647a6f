"""The error model of a read set, and its learning. Internal."""
