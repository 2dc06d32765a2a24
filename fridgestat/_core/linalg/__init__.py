"""Linear algebra for kernels, on arrays that are allocated once."""
