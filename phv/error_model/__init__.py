"""Learning how a read set errs. Internal."""
