"""The profile hidden Markov model and its algorithms. Internal."""
