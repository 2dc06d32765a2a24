"""How kernels are compiled and cached. Only this folder knows numba."""
