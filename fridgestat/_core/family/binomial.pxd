from fridgestat._core.family.response cimport Response


cdef class BinomialResponse(Response):
    cdef double least_eta, most_eta  # A held-out row's is kept between these.
