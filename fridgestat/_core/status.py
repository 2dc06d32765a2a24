"""How a fit ended."""

CONVERGED, STALLED, SEPARATED = 0, 1, 2
