"""Chunks of tiles, the job that calls them, and the runners that map it. Internal."""
