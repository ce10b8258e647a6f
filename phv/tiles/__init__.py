"""From the user's files to tiles of reads on a fixed grid. Internal."""
