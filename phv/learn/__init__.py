"""Learning an error model from the reads. Internal."""
