"""Choosing λ and the TMS from the data."""
