"""Phase within a tile, phase sets across tiles, and haplotags. Internal."""
