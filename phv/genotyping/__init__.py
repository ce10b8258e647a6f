"""From likelihoods to genotype posteriors. Internal."""
