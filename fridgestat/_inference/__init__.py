"""The uncertainty of a finished fit."""
