"""A batch of weighted fits: for each fold, standardise, search, walk and score.

It runs without the GIL, but for the rare options that it calls back to Python for.
"""

from cpython.ref cimport PyObject

from fridgestat._core.family.response cimport Response
from fridgestat._core.fits cimport Fits
from fridgestat._core.linalg.blas cimport clear, copy, copy_ints
from fridgestat._core.matrix.table cimport Scratch
from fridgestat._core.memory cimport Workspace, float_array, floats_of, intp, ints_of
from fridgestat._core.path.walker cimport Walker
from fridgestat._core.standardised cimport Params, Standardised
from fridgestat._core.subset.search cimport SubsetSearch

import numpy as np

from fridgestat._core import control
from fridgestat._core.subset.extreme import Extreme, extreme_fit

cdef intp VALUES_AT_ONCE = control.VALUES_AT_ONCE
cdef intp HELD_OUT_ROWS_PER_COLUMN = control.HELD_OUT_ROWS_PER_COLUMN

cdef enum:
    FINAL = 8  # Added to an extreme fit's status, if it separates the classes.


cdef struct Fold:
    const intp* rows
    intp n_rows
    const double* counts  # What is held out of each, or NULL for all of it.
    const intp* unused  # The rows that are neither fitted nor scored.
    intp n_unused


cdef class HeldOut(Workspace):
    """Scores fits to a problem's rows by their mean deviance on some others."""

    cdef Standardised training
    cdef Response response, spare
    cdef Params params
    cdef Scratch scratch
    cdef intp n_held, n_needed
    cdef bint by_moments, selected
    cdef double total_weight
    # The held-out rows, and then the training ones.
    cdef intp* rows
    cdef double* weight
    cdef double* counts
    cdef double* eta
    cdef double* residual
    cdef double* curvature
    cdef const double* shifts  # What to add to the held-out rows' eta, or NULL.

    def __init__(self, Standardised training):
        sample = training.sample
        self.training, self.params, self.scratch = training, Params(), Scratch()
        self.response = sample.family.new_response(sample.every_outcome)
        self.spare = sample.family.new_response(sample.every_outcome)

    cdef int hold_out(self, Standardised whole, const Fold* fold) except -1 nogil:
        """Standardise the training rows, which are the rest of the whole."""
        cdef double* count = self.training.count
        cdef intp i
        copy(count, whole.count, whole.table.n_rows)
        for i in range(fold.n_unused):
            count[fold.unused[i]] = 0.0
        for i in range(fold.n_rows):
            count[fold.rows[i]] -= fold.counts[i] if fold.counts else count[fold.rows[i]]
        self.training.standardise(whole)
        self.use_rows(whole, fold.rows, fold.n_rows)
        self.by_moments = (
            self.training.has_held_out_moments
            and fold.n_unused == 0
            and fold.n_rows > HELD_OUT_ROWS_PER_COLUMN * whole.table.n_columns
        )
        return 0

    cdef int use_rows(self, Standardised whole, const intp* rows, intp n) except -1 nogil:
        cdef intp i, most = n + self.training.n
        self.ints(&self.rows, most)
        self.floats(&self.weight, most)
        self.floats(&self.counts, most)
        self.n_held, self.total_weight = n, 0.0
        self.selected = self.by_moments = False
        for i in range(n):
            self.rows[i] = rows[i]
            self.weight[i] = whole.weight[rows[i]] - self.training.weight[rows[i]]
            self.counts[i] = whole.count[rows[i]] - self.training.count[rows[i]]
            self.total_weight += self.weight[i]
        return 0

    cdef int select(self) except -1 nogil:
        cdef intp i, n = self.training.n
        copy_ints(self.rows + self.n_held, self.training.row, n)
        copy(self.counts + self.n_held, self.training.row_count, n)
        for i in range(n):
            self.weight[self.n_held + i] = self.training.weight[self.training.row[i]]
        self.n_needed = self.response.select_held_out(
            self.spare, self.rows, self.n_held, self.n_held + n, self.weight, self.counts
        )
        self.floats(&self.residual, max(self.n_needed, self.response.n))
        self.floats(&self.curvature, self.response.curvature_size)
        self.selected = True
        return 0

    cdef int score(self, Fits fits, double* out) except -1 nogil:
        cdef intp k
        self.params.convert(self.training, fits)
        if not (
            self.by_moments
            and self.training.moments.mean_squares(
                self.params.column,
                self.params.n_columns,
                self.params.intercept,
                self.params.slopes,
                fits.count,
                out,
                self.scratch,
            )
        ):
            self.score_rows(fits, out)
        for k in range(fits.count):  # Equal fits tie, however the BLAS rounds.
            if fits.repeats(k):
                out[k] = out[k - 1]
        return 0

    cdef int score_rows(self, Fits fits, double* out) except -1 nogil:
        if not self.selected:
            self.select()
        cdef intp i, k, n = self.n_needed, count = self.params.n_columns
        cdef intp b, blocks = self.params.n_blocks, copies = self.training.loss.matrix.copies
        cdef double shift
        cdef intp at_once = min(max(VALUES_AT_ONCE // max(n * blocks, 1), 1), fits.count)
        cdef const double* offset = self.training.offset
        cdef double* eta
        self.floats(&self.eta, at_once * blocks * n)
        clear(self.curvature, self.response.curvature_size)
        for k in range(fits.count):
            if k % at_once == 0:
                self.training.table.multiply(
                    self.rows,
                    n,
                    self.params.column,
                    count,
                    self.params.slopes + k * blocks * count,
                    min(at_once, fits.count - k) * blocks,
                    self.eta,
                    self.scratch,
                )
            if fits.repeats(k):
                continue
            eta = self.eta + k % at_once * blocks * n
            for b in range(blocks):
                for i in range(n):
                    eta[b * n + i] += self.params.intercept[k * blocks + b]
            for i in range(n if offset else 0):
                eta[i] += offset[self.rows[i]]
            for i in range(self.n_held if self.shifts else 0):
                for b in range(copies):  # Any first class has none.
                    shift = self.shifts[(i * fits.count + k) * copies + b]
                    eta[(blocks - copies + b) * n + i] += shift
            out[k] = self.response.held_out_loss(self.spare, eta, self.residual, self.curvature)
            out[k] *= 2.0 / self.total_weight
            self.count_work(n * (20.0 + count / 10.0))
        return 0

    def deviances(self, Standardised whole, rows, Fits fits, shifts):
        """Score some fits on what the whole has of some rows, beyond the training.

        ``shifts`` is added to the linear predictors, and has a column for each fit.
        """
        out, shifts = np.empty(fits.count), np.ascontiguousarray(shifts).ravel()
        self.use_rows(whole, ints_of(rows), len(rows))
        self.shifts = floats_of(shifts)
        self.score(fits, floats_of(out))
        self.shifts = NULL
        return out


cdef class Stage(Workspace):
    """Some λs of one TMS, to be fitted in each fold. With no λs, it is the extreme fit.

    Attributes
    ----------
    errors, status : (folds, λs) ndarray
    extremes, lasts : Fits
        Each fold's extreme fit and last fit, from which a later stage goes on.
    """

    cdef readonly intp tms
    cdef readonly object log_lams, errors, status
    cdef readonly Fits extremes, lasts
    cdef readonly object solver, coarse, follow
    cdef Fits earlier
    cdef Walker walker
    cdef const double* grid
    cdef intp count
    cdef double* error_values
    cdef intp* status_values

    def __init__(
        self, intp tms, log_lams=None, solver="cd", coarse=False, follow=None, extremes=None,
        lasts=None
    ):
        """``follow(training, extreme)`` fits the λs in some other way than the usual."""
        self.tms, self.solver, self.coarse, self.follow = tms, solver, coarse, follow
        self.extremes, self.earlier, self.count = extremes, lasts, 1
        if log_lams is not None:
            self.log_lams = np.ascontiguousarray(log_lams)
            self.grid, self.count = floats_of(self.log_lams), len(log_lams)

    cdef int prepare(self, Standardised training, intp n_folds) except -1:
        self.errors = np.empty((n_folds, self.count))
        self.status = np.empty((n_folds, self.count), np.intp)
        self.error_values, self.status_values = floats_of(self.errors), ints_of(self.status)
        self.lasts = Fits(training.loss.matrix.width)
        if self.extremes is None:
            self.extremes = Fits(training.loss.matrix.width)
        if self.log_lams is not None and self.follow is None:
            self.walker = Walker(training, self.tms, self.solver, self.coarse)
        return 0


cdef class Batch(Workspace):
    cdef Standardised whole, training
    cdef HeldOut held_out
    cdef SubsetSearch search
    cdef object search_name, score
    cdef Fits fits
    cdef Fold* folds
    cdef PyObject** stages
    cdef double* coef
    cdef double* last

    cdef int fit(self, Stage stage, intp f) except -1 nogil:
        cdef intp k
        if stage.extremes.count == f:
            if self.training.has_terms:
                self.search_terms(stage)
            else:
                self.search.find(stage.tms, None)
                stage.extremes.add(
                    self.search.best.fit, self.search.best.status + FINAL * self.search.best.final
                )
        stage.extremes.write(f, self.coef)
        cdef int status = stage.extremes.ending[f] % FINAL
        cdef bint final = stage.extremes.ending[f] >= FINAL

        if stage.follow is not None:
            self.follow_in_python(stage, status, final)
        elif stage.walker is None:
            self.fits.empty()
            self.fits.add(self.coef, status)
        else:
            stage.walker.begin(self.coef, status, final)
            if stage.earlier is not None:
                stage.earlier.write(f, self.last)
            stage.walker.follow(
                stage.grid, stage.count, NULL if stage.earlier is None else self.last, self.fits
            )
        stage.lasts.add_copy(self.fits, stage.count - 1)
        for k in range(stage.count):
            stage.status_values[f * stage.count + k] = self.fits.ending[k]
        if self.score is not None:
            return self.score_in_python(stage, f)
        return self.held_out.score(self.fits, stage.error_values + f * stage.count)

    cdef int search_terms(self, Stage stage) except -1 with gil:
        extreme = extreme_fit(self.training, stage.tms, self.search_name)
        stage.extremes.append(extreme.coef, extreme.status + FINAL * extreme.final)
        return 0

    cdef int follow_in_python(self, Stage stage, int status, bint final) except -1 with gil:
        extreme = Extreme(float_array(self.coef, self.fits.width), False, status, final)
        self.fits = stage.follow(self.training, extreme)
        return 0

    cdef int score_in_python(self, Stage stage, intp f) except -1 with gil:
        self.score(stage, f, self.training, self.held_out, self.fits)
        return 0


def fit_folds(Standardised whole, parts, list stages, search, score=None):
    """Fit each stage without each part of a problem's rows, and score it on that part.

    Returns the parts' weights.
    ``score(stage, fold, training, held_out, fits)`` takes the place of the deviance.
    """
    cdef Batch batch = Batch()
    cdef intp f, s, n_folds = len(parts), n_stages = len(stages)
    batch.whole, batch.training = whole, type(whole)(whole.sample)
    batch.held_out, batch.fits = HeldOut(batch.training), Fits(whole.loss.matrix.width)
    batch.search = SubsetSearch(batch.training.loss, search)
    batch.search_name, batch.score = search, score
    batch.floats(&batch.coef, whole.loss.matrix.width)
    batch.floats(&batch.last, whole.loss.matrix.width)
    batch.grow(<void**>&batch.folds, n_folds, sizeof(Fold))
    batch.grow(<void**>&batch.stages, n_stages, sizeof(PyObject*))
    for f, (rows, counts, unused) in enumerate(parts):
        batch.folds[f] = Fold(ints_of(rows), len(rows), NULL, NULL, 0)
        if counts is not None:
            batch.folds[f].counts = floats_of(counts)
        if unused is not None:
            batch.folds[f].unused, batch.folds[f].n_unused = ints_of(unused), len(unused)
    for s in range(n_stages):
        (<Stage?>stages[s]).prepare(batch.training, n_folds)
        batch.stages[s] = <PyObject*>stages[s]

    weights = np.empty(n_folds)
    cdef double* weight = floats_of(weights)
    with nogil:
        for f in range(n_folds):
            batch.held_out.hold_out(whole, &batch.folds[f])
            weight[f] = batch.held_out.total_weight
            batch.search.local.restart()
            for s in range(n_stages):
                batch.fit(<Stage>batch.stages[s], f)
    for s in range(n_stages):
        (<Stage>stages[s]).walker = None
    return weights
