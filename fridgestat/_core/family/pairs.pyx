"""Counting the pairs of Harrell's concordance, in O(n log n)."""

from fridgestat._core.memory cimport floats_of, intp, ints_of

import numpy as np


cdef double weight_up_to(const double* tree, intp place) noexcept nogil:
    cdef double total = 0.0
    while place > 0:
        total += tree[place]
        place -= place & -place
    return total


def count_pairs(places, weights, compared):
    """Return the weight of the pairs that agree, and of all.

    Each entry either adds its weight to those at risk, or is ``compared`` with them.
    They are kept in a Fenwick tree by their ``places`` in eta, which count from 1.
    """
    at_risk, compared = np.zeros(places.max() + 1), compared.astype(np.intp)
    cdef double* tree = floats_of(at_risk)
    cdef const intp* place_of = ints_of(places)
    cdef const intp* is_compared = ints_of(compared)
    cdef const double* weight = floats_of(weights)
    cdef double beaten, agreeing = 0.0, pairs = 0.0
    cdef intp k, place, size = len(at_risk)
    for k in range(len(places)):
        place = place_of[k]
        if is_compared[k]:
            beaten = 0.5 * (weight_up_to(tree, place - 1) + weight_up_to(tree, place))
            agreeing += weight[k] * beaten
            pairs += weight[k] * weight_up_to(tree, size - 1)
            continue
        while place < size:
            tree[place] += weight[k]
            place += place & -place
    return agreeing, pairs
