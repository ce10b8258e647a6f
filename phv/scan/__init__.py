"""Finding the active regions: where reads show more than sequencing error. Internal."""
