from fridgestat._core.memory cimport intp


cdef bint factorise(double* matrix, intp size, intp stride) noexcept nogil
cdef bint append_row(double* factor, intp size, intp stride) noexcept nogil
cdef bint regress_on_row(double* factor, intp size, intp stride, double* part) noexcept nogil
cdef void delete_row(double* factor, intp size, intp stride, intp place) noexcept nogil
cdef void solve_forward(const double* factor, intp size, intp stride, double* vector) noexcept nogil
cdef void solve_backward(
    const double* factor, intp size, intp stride, double* vector
) noexcept nogil
