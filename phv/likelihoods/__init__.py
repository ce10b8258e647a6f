"""The likelihood of each fragment under each haplotype. Internal."""
