"""VCF, BCF and gVCF. Internal."""
