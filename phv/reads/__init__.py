"""What is done to reads before any model sees them. Internal."""
