"""The two kinds of loss: a sum of squares, and a likelihood."""
