"""The files that `phv ssw` reads and writes. Internal."""
