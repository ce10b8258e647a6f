"""What every stage shares: arrays, reads, tiles, records and the error model. Internal."""
