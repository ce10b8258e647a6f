"""From posteriors to sites, calls, annotations and gVCF blocks. Internal."""
