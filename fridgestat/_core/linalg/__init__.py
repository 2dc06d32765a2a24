"""BLAS behind short wrappers, Cholesky factors, and the line search."""
