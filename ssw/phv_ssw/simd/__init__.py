"""Vector types, and the compiling of kernels. Internal."""
