from fridgestat._core.memory cimport Workspace, intp
from fridgestat._core.penalty.terms cimport TermIndex


cdef class Matrix(Workspace):
    cdef readonly intp width  # The number of columns.
    cdef readonly intp length  # That of a vector.
    cdef readonly bint is_gram, is_sparse
    # With classes, a vector has a block for each, and a column comes in several copies.
    cdef readonly intp n_classes, copies
    cdef intp* every  # 0, 1, ..., width - 1
    cdef double entries_per_column
    cdef double gram_cost  # Of an entry of X'WX, in operations for each entry of a column.
    # The row weights under which each column has length 1, or NULL if it has as it is.
    cdef const double* share
    cdef double* mean  # Of each column under those, if they were not centred, or NULL.

    cdef const double* column_vector(self, intp j, double* scratch) noexcept nogil
    cdef void products(
        self, const intp* columns, intp count, const double* vector, double* out
    ) noexcept nogil
    cdef void cross_products(
        self, const intp* columns, intp count, const double* vectors, intp n_vectors, double* out
    ) noexcept nogil
    cdef void add_columns(
        self, double* vector, const intp* columns, const double* coef, intp count, double sign
    ) noexcept nogil
    cdef void add_mixtures(
        self, double* vectors, intp n_vectors, const intp* columns, const double* coef, intp count,
        double sign
    ) noexcept nogil
    cdef double squared_length(self, intp j, const double* weight) noexcept nogil
    cdef const double* centred(self, const double* residual, double* scratch) noexcept nogil
    cdef intp gram_scratch(self, intp count) noexcept nogil
    cdef int weighted_gram(
        self, const intp* columns, intp count, const double* weight, double* out, intp stride,
        double* scratch
    ) except -1 nogil
    cdef int subtract(self, const double* vector, const double* loading) except -1 nogil
    cdef double* last_column(self) noexcept nogil
    cdef void rescale(self, const double* factor) noexcept nogil


cdef class DenseMatrix(Matrix):
    cdef object storage
    cdef double* data  # Column j starts at j · length.


cdef class GramMatrix(DenseMatrix):
    pass


cdef class Projection(Workspace):
    cdef readonly intp rank
    cdef intp* independent  # Those of the columns that earlier ones do not span.
    cdef double* loading  # (rank, width): of every column on what is new in each.
    cdef double* length  # What was left of each column, or 0 if they span it.
    cdef double* inverse
    cdef double* vector

    cdef int apply(
        self, Matrix matrix, const intp* columns, intp count, const TermIndex* terms
    ) except -1 nogil
