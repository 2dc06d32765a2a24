"""How a fit ended."""

CONVERGED, STALLED, SEPARATED = 0, 1, 2
# Only within the solver: the active set needs more room, and the fit is made again.
CRAMPED = -1
