"""From likelihoods to genotype posteriors, and phase. Internal."""
