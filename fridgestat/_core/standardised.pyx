"""Some weighted rows of a sample in the solver's units, and the way back from those."""

from libc.math cimport INFINITY, isinf, rint

from fridgestat._core.linalg.blas cimport clear, copy
from fridgestat._core.loss.base cimport LeastSquares
from fridgestat._core.loss.likelihood cimport Likelihood
from fridgestat._core.matrix.base cimport GramMatrix
from fridgestat._core.matrix.sparse cimport SparseMatrix
from fridgestat._core.memory cimport float_array, floats_of, int_array, ints_of

import numpy as np

from fridgestat.exceptions import DataError


cdef int refuse_empty() except -1 with gil:
    raise DataError("No row has a weight above zero.")


cdef class Standardised(Workspace):
    """The compiled half of a `Problem`. One of these can serve each fold in turn."""

    def __init__(self, sample):
        cdef intp n = sample.n_rows, width = sample.n_columns + 1
        family = sample.family
        self.sample, self.table, self.scratch = sample, sample.reader, Scratch()
        self.standardize, self.has_terms = sample.objective.standardize, bool(sample.batches)
        self.arrays = {"kept": sample.kept}
        self.kept, self.n_kept = ints_of(sample.kept), len(sample.kept)
        self.individuals = self._hold("individuals", sample.counts)
        self.row_weight = self._hold("row_weight", sample.weights)
        self.offset = self._hold("offset", sample.offset)
        self.trials = self._hold("trials", sample.trials)
        self.events = self._hold("events", sample.y if family.survival else None)
        if sample.absorbed is not None:
            self.stratum = ints_of(sample.absorbed.strata)
            self.n_strata = len(sample.absorbed.means)
            self.ints(&self.stratum_used, self.n_strata)
        self.count = self._hold("counts", np.empty(n))
        self.weight = self._hold("weights", np.empty(n))
        cdef double* columns = self._hold("columns", np.empty((8, width)))
        self.scaled = Scaling(
            mean=columns,
            sd=columns + width,
            centre=columns + 2 * width,
            scale=columns + 3 * width,
            width=width,
            intercept=sample.intercept,
        )
        self.origin, self.divisor = columns + 4 * width, columns + 5 * width
        self.slope_unit, self.column_scale = columns + 6 * width, columns + 7 * width

        if sample.as_gram:
            self.matrix = GramMatrix(np.empty((width, width)))
            self.moments = Moments(self.table)
        else:
            self.matrix = self.table.new_matrix()
        if family.least_squares:
            self.loss, self.projection = LeastSquares(self.matrix, sample.terms), Projection()
        else:
            self.fits_level = sample.intercept and not family.survival
            response = family.new_response(sample.every_outcome)
            matrix = self.matrix
            if family.categorical:
                matrix = self.contrasts = Contrasts(self.matrix, sample.class_order)
            self.loss = Likelihood(matrix, sample.terms, response, sample.kept, self.fits_level)

    cdef double* _hold(self, name, values) except? NULL:
        if values is None:
            return NULL
        self.arrays[name] = np.ascontiguousarray(values, float)
        return floats_of(self.arrays[name])

    cdef int standardise(self, Standardised whole) except -1 nogil:
        """Set the loss up for ``count``. These rows may be part of a ``whole``."""
        cdef bint squares = self.projection is not None
        cdef intp i
        self.find_rows()
        if self.matrix.is_gram:
            self.fill_gram(whole)
        else:
            self.table.standardise(
                self.matrix, &self.scaled, self.row, self.n, self.share, squares, self.scratch
            )
        cdef double* last
        if not squares:  # The response's column becomes the intercept's.
            last = self.matrix.last_column()
            for i in range(self.n):
                last[i] = self.fits_level
        self.fill_transform()
        if self.has_terms:
            self.make_orthonormal()
        if self.contrasts is not None:
            self.contrasts.refresh()

        cdef intp rank = self.n - self.scaled.intercept - self.n_absorbed
        if squares:
            self.project_kept_out()
            (<LeastSquares>self.loss).refresh()
            self.loss_unit, rank = self.unit * self.unit, rank - self.projection.rank
        else:
            (<Likelihood>self.loss).refresh(self.row, self.share, self.row_count, self.offset)
            self.loss_unit = (<Likelihood>self.loss).unit
        rank = min(self.loss.index.n_columns // self.loss.index.copies, rank)
        self.loss.rank_bound = max(rank, 0)
        self.loss.n_obs = self.n_trials
        return 0

    cdef int find_rows(self) except -1 nogil:
        cdef double individuals, n_obs = 0.0, n_trials = 0.0, total = 0.0
        cdef intp i, n = 0
        self.ints(&self.row, self.table.n_rows)
        self.floats(&self.share, self.table.n_rows)
        self.floats(&self.row_count, self.table.n_rows)
        for i in range(self.table.n_rows):
            self.weight[i] = self.count[i] * (self.row_weight[i] if self.row_weight else 1.0)
            # A resample's copies of an individual add no information, so count once.
            individuals = min(self.count[i], self.individuals[i])
            n_obs += individuals
            if self.weight[i] == 0.0:
                continue
            self.row[n], self.row_count[n], n = i, self.count[i], n + 1
            total += self.weight[i]
            if self.trials != NULL:
                n_trials += individuals * self.trials[i]
            elif self.events != NULL:
                n_trials += individuals * self.events[i]
        if n == 0:
            refuse_empty()
        for i in range(n):
            self.share[i] = self.weight[self.row[i]] / total
        self.n, self.total_weight = n, total
        self.n_absorbed = self.count_strata() - 1
        self.n_obs = max(<intp>rint(n_obs) - self.n_absorbed, 1)
        self.n_trials = max(<intp>rint(n_trials), 1 if self.events != NULL else self.n_obs)
        return 0

    cdef intp count_strata(self) noexcept nogil:
        cdef intp i, count = 0
        if self.stratum == NULL:
            return 1
        for i in range(self.n_strata):
            self.stratum_used[i] = False
        for i in range(self.n):
            count += not self.stratum_used[self.stratum[self.row[i]]]
            self.stratum_used[self.stratum[self.row[i]]] = True
        return count

    cdef int fill_gram(self, Standardised whole) except -1 nogil:
        """A fold's X'X is the whole one less that of its own rows, if that is safe."""
        cdef intp i, count = 0
        self.scratch.ints(&self.scratch.place, self.table.n_rows)
        self.scratch.floats(&self.scratch.loading, self.table.n_rows)
        cdef intp* rows = self.scratch.place
        cdef double* weight = self.scratch.loading
        if whole is not None and not whole.has_held_out_moments:
            for i in range(whole.n):
                rows[count] = whole.row[i]
                weight[count] = whole.weight[rows[count]] - self.weight[rows[count]]
                count += weight[count] > 0.0
            self.moments.gather(rows, count, weight, whole.moments.origin, self.scratch)
            self.has_held_out_moments = whole.moments.standardise(
                self.moments, <GramMatrix>self.matrix, &self.scaled, self.scratch
            )
            if self.has_held_out_moments:
                return 0
        for i in range(self.n):
            weight[i] = self.weight[self.row[i]]
        self.moments.gather(self.row, self.n, weight, NULL, self.scratch)
        self.moments.standardise(None, <GramMatrix>self.matrix, &self.scaled, self.scratch)
        self.has_held_out_moments = False
        return 0

    cdef void fill_transform(self) noexcept nogil:
        cdef intp j, p = self.table.n_columns
        cdef double sd, scale
        cdef const intp* first
        self.unit, self.level = 1.0, 0.0
        if self.projection is not None:
            self.level = self.scaled.centre[p]
            self.unit = 1.0 if isinf(self.scaled.scale[p]) else self.scaled.scale[p]
        for j in range(p):
            sd, scale = self.scaled.sd[j], self.scaled.scale[j]
            self.origin[j], self.divisor[j] = self.scaled.centre[j], scale
            self.slope_unit[j] = self.unit / scale
            self.column_scale[j] = (sd if self.standardize else 1.0) / scale if sd else 1.0
        if self.matrix.is_sparse and self.fits_level:
            first = (<SparseMatrix>self.matrix).first
            for j in range(p):
                if first[j + 1] - first[j] < self.n:  # So it was not centred.
                    self.origin[j] = 0.0

    cdef int make_orthonormal(self) except -1 with gil:
        """Terms are few, and are left to Python."""
        cdef intp j
        self.rotation, terms = self._orthonormal_terms()
        self.loss.use_terms(terms)
        for j in self.rotation.columns.tolist():
            self.divisor[j], self.column_scale[j], self.slope_unit[j] = 1.0, 1.0, self.unit
        return 0

    cdef int project_kept_out(self) except -1 nogil:
        cdef intp j, p = self.table.n_columns
        self.projection.rank = 0
        if self.n_kept == 0:
            return 0
        self.projection.apply(self.matrix, self.kept, self.n_kept, &self.loss.index)
        cdef double inverse, left = self.projection.length[p] or 1.0
        for j in range(p):
            inverse = self.projection.inverse[j]
            self.slope_unit[j] *= left * inverse
            self.column_scale[j] = self.column_scale[j] * inverse if inverse else 1.0
        self.unit *= left
        return 0

    def _standardise(self, counts, Standardised whole):
        self.arrays["counts"][:] = counts
        with nogil:
            self.standardise(whole)
        self.scratch.release()

    @property
    def counts(self):
        """Each row's individuals."""
        return self.arrays["counts"]

    @property
    def weights(self):
        """Those times the row's weight."""
        return self.arrays["weights"]

    @property
    def rows(self):
        """The rows that have a weight."""
        return int_array(self.row, self.n)

    @property
    def penalty_scale(self):
        return self.arrays["columns"][7, : self.table.n_columns]

    @property
    def n_projected(self):
        """The rank of the kept columns, if they have been projected out."""
        return 0 if self.projection is None else self.projection.rank

    def _scaling(self):
        return self.arrays["columns"][:4]

    def sparse_params(self, Fits fits):
        """Return a row for each fit: its intercept, and the slopes that some fit uses.

        Also returns the columns of those slopes. With classes, a row has all that for
        each one but the first, as contrasts with the first.
        """
        cdef Params params = Params()
        params.convert(self, fits)
        cdef intp k, count = params.n_columns
        values = np.empty((fits.count, params.n_blocks, count + 1))
        cdef double* out = floats_of(values)
        for k in range(params.n_fits):
            out[k * (count + 1)] = params.intercept[k]
            copy(out + k * (count + 1) + 1, params.slopes + k * count, count)
        if self.contrasts is not None:
            values = values[:, 1:] - values[:, :1]
        shape = fits.count, values.shape[1] * (count + 1)
        return values.reshape(shape), int_array(params.column, count)

    def from_params(self, params):
        """Convert ``params``, in which an intercept of NaN is left to the data."""
        cdef intp p = self.table.n_columns
        params, unit = params.reshape(-1, p + 1), float_array(self.slope_unit, p)
        if self.contrasts is not None:
            params = self.contrasts.basis[1:].T @ params
        coef = self.loss.free_fit.reshape(p + 1, -1)
        for c, own in enumerate(params):
            slopes = own[1:]
            theta = slopes if self.rotation is None else self.rotation.to_theta(slopes)
            coef[:p, c] = theta / np.where(unit > 0, unit, INFINITY)
            if self.fits_level and not np.isnan(own[0]):
                coef[p, c] = own[0] + slopes @ float_array(self.origin, p)
        return coef.ravel()


cdef class Params(Workspace):
    """Some fits in the data's units."""

    cdef int convert(self, Standardised problem, Fits fits) except -1 nogil:
        cdef intp a, j, k, count = 0, p = problem.table.n_columns
        cdef intp copies = problem.loss.matrix.copies
        cdef double* slopes
        self.ints(&self.place, p + 1)
        self.ints(&self.column, p)
        for j in range(p):
            self.place[j] = problem.has_terms  # Any margin may get a slope.
        for a in range(fits.n_values):
            self.place[fits.column[a] // copies] = True
        for a in range(problem.n_kept):
            self.place[problem.kept[a]] = True
        for j in range(p):
            if self.place[j]:
                self.place[j], self.column[count], count = count, j, count + 1
        self.place[p], self.n_columns = count, count
        self.n_blocks = max(problem.loss.matrix.n_classes, 1)
        self.n_fits = fits.count * self.n_blocks
        self.floats(&self.intercept, self.n_fits)
        self.floats(&self.slopes, self.n_fits * count)
        self.floats(&self.by_contrast, (count + 1) * copies)

        for k in range(fits.count):
            self.write(problem, fits, k, self.by_contrast)
            slopes = self.slopes + k * self.n_blocks * count
            if problem.contrasts is not None:
                for a in range(count):
                    problem.contrasts.to_classes(self.by_contrast + a * copies, slopes + a, count)
                problem.contrasts.to_classes(
                    self.by_contrast + count * copies, self.intercept + k * self.n_blocks, 1
                )
                continue
            copy(slopes, self.by_contrast, count)
            self.intercept[k] = problem.level + self.by_contrast[count]
            if problem.n_kept and problem.projection is not None:
                self.fill_kept(problem, slopes)
        if problem.has_terms:
            self.rotate(problem.rotation)
        for k in range(self.n_fits):
            for a in range(count):
                self.intercept[k] -= self.slopes[k * count + a] * problem.origin[self.column[a]]
        return 0

    cdef void write(self, Standardised problem, Fits fits, intp k, double* out) noexcept nogil:
        """Write the kth fit's slopes in their places, and then its intercept."""
        cdef intp a, j, copies = problem.loss.matrix.copies
        clear(out, (self.n_columns + 1) * copies)
        for a in range(fits.first[k], fits.first[k + 1]):
            j = fits.column[a] // copies
            out[self.place[j] * copies + fits.column[a] % copies] = fits.value[a] * (
                problem.slope_unit[j] if j < problem.table.n_columns else 1.0
            )

    cdef void fill_kept(self, Standardised problem, double* slopes) noexcept nogil:
        """Give the columns that were projected out the slopes that go with the rest."""
        cdef intp a, i, j, p = problem.table.n_columns
        cdef const double* loading
        cdef double total, unit = problem.scaled.scale[p]
        # By back substitution: each sees the later ones, whose slopes are then known.
        for i in range(problem.projection.rank - 1, -1, -1):
            loading = problem.projection.loading + i * (p + 1)
            total = loading[p] * (1.0 if isinf(unit) else unit)
            for a in range(self.n_columns):
                if slopes[a] != 0.0:
                    j = self.column[a]
                    total -= slopes[a] * problem.divisor[j] * loading[j]
            j = problem.projection.independent[i]
            slopes[self.place[j]] = total / problem.divisor[j]

    cdef int rotate(self, rotation) except -1 with gil:
        cdef intp size = self.n_fits * self.n_columns
        theta = float_array(self.slopes, size).reshape(self.n_fits, self.n_columns)
        slopes = np.ascontiguousarray(rotation.to_slopes(theta))
        copy(self.slopes, floats_of(slopes), size)
        return 0
