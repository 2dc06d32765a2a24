"""The penalty, the solver, the path and the subset search, on plain arrays."""
