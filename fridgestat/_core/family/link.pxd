from fridgestat._core.family.binomial cimport BinomialResponse


cdef struct Outcome:
    # The chance of a success or a failure is factor · exp(exponent), which spares a log.
    double factor
    double exponent
    double slope  # Of the log of that chance in eta,
    double curvature  # and minus its second derivative.


cdef class LinkResponse(BinomialResponse):
    cdef double steepest  # The greatest slope of a success.

    cdef Outcome success(self, double eta) noexcept nogil
    cdef Outcome failure(self, double eta) noexcept nogil
