# How a fit ended. status.py has the first three for Python.
cdef enum:
    CONVERGED = 0
    STALLED = 1
    SEPARATED = 2
    RULED_OUT = 3  # Within a subset search: the loss cannot get below its bar.
