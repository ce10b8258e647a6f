"""BAM, CRAM and SAM. Internal."""
