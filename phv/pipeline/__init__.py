"""From the user's files to tiles, and from tiles to records, on one core or many. Internal."""
