"""The one line search, for Newton's steps and for the reweighted solvers'."""

from fridgestat._core import control

cdef int MOST_HALVINGS = control.MOST_HALVINGS
cdef double SUFFICIENT_DECREASE = control.SUFFICIENT_DECREASE


cdef class LineSearch(Workspace):
    """A step that is to be cut to length. A subclass says what each length gains."""

    cdef double change(self, double length) except? -1 nogil:
        """Return the rise in the objective."""
        return 0.0

    cdef double best_length(
        self, double length, double limit, double slope, double onward
    ) except -1 nogil:
        """Halve a length until it meets Armijo's rule, or return 0.

        ``slope`` is how fast the objective starts to fall. For as long as it helps,
        the length is then multiplied by ``onward``, up to ``limit``.
        """
        cdef double rise, best = 0.0, lowest = 0.0
        cdef int halvings = 0
        for _ in range(MOST_HALVINGS):
            rise = self.change(length)
            if rise < min(lowest, -SUFFICIENT_DECREASE * length * slope):
                best, lowest = length, rise
                length = min(onward * length, limit)
                if length == best or (halvings and length > best):
                    break
            elif best > 0.0:
                break
            else:
                length, halvings = 0.5 * length, halvings + 1
        return best


cdef class Backtracking(LineSearch):
    cdef object function

    cdef double change(self, double length) except? -1 nogil:
        with gil:
            return self.function(length)


def backtrack(change):
    """Return the best of the lengths 1, ½, ¼, ... by a function's values, or 0."""
    cdef Backtracking search = Backtracking()
    search.function = change
    return search.best_length(length=1.0, limit=1.0, slope=0.0, onward=0.5)
