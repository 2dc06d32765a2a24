"""The results classes, one to a file."""
