"""Learning a read set's error model. Internal."""
