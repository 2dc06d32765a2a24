from libc.math cimport fabs, hypot

from fridgestat._core.memory cimport data_of, intp, ints_of


cdef struct TermIndex:
    # The arrays of a `Terms`, which terms.py describes.
    intp count
    intp n_columns
    intp widest
    intp copies
    const intp* first
    const intp* column
    const intp* first_margin
    const intp* margin
    const char* is_margin
    bint has_margins


cdef inline TermIndex index_of(terms) except *:
    return TermIndex(
        count=terms.n_terms,
        n_columns=len(terms.column),
        widest=max(terms.most_columns(1), 1),
        copies=terms.copies,
        first=ints_of(terms.first),
        column=ints_of(terms.column),
        first_margin=ints_of(terms.first_margin),
        margin=ints_of(terms.margin),
        is_margin=<char*>data_of(terms.is_margin, "?", 1),
        has_margins=len(terms.margin) > 0,
    )


cdef inline intp width_of(const TermIndex* terms, intp t) noexcept nogil:
    return terms.first[t + 1] - terms.first[t]


cdef inline double term_norm(const TermIndex* terms, intp t, const double* values) noexcept nogil:
    """Return a term's length, from a value for every column."""
    cdef double length = fabs(values[terms.column[terms.first[t]]])
    cdef intp c
    for c in range(terms.first[t] + 1, terms.first[t + 1]):
        length = hypot(length, values[terms.column[c]])
    return length
