"""The grid of λ, and the ways to walk along it."""
