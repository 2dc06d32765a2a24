"""Finding the best subset of a given size."""
