"""Who is called: names, sexes, ploidy, pedigrees and read sets. Internal."""
