"""Scoring subsets by their residual sum of squares, as a share of the total.

Each column beyond a term's first multiplies the RSS by exp(charge).
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, ceil, exp, expm1, fabs, sqrt

from fridgestat._core.linalg.blas cimport axpy, clear, dot, mirror
from fridgestat._core.linalg.cholesky cimport solve_forward
from fridgestat._core.loss.base cimport LeastSquares
from fridgestat._core.matrix.base cimport Matrix
from fridgestat._core.memory cimport intp
from fridgestat._core.penalty.terms cimport TermIndex, width_of
from fridgestat._core.subset.branch_bound cimport BranchAndBound, choose_count
from fridgestat._core.subset.local cimport NONE, LocalSearch, Subset, may_enter
from fridgestat._core.subset.regression cimport Regression

from fridgestat._core import control
from fridgestat._limits import require_memory

cdef double COLLINEAR = control.COLLINEAR, NEGLIGIBLE = control.NEGLIGIBLE
cdef double TIE = control.SAME_GAIN, RESOLUTION = control.RESOLUTION
cdef double TRUSTED_PIVOT = control.TRUSTED_PIVOT, BOUND_SLACK = control.BOUND_SLACK


cdef class SquaresSearch(LocalSearch):
    """Here the columns are numbered as the terms list them."""

    cdef Regression regression
    cdef Matrix matrix
    cdef double* xy
    cdef double* squares
    cdef double* within
    cdef double* growth  # What a term of 1, 2, ... columns multiplies the criterion by.
    cdef double own_multiple  # That of all the members,
    cdef double multiple, left_rss  # and of those that stay, with their RSS.
    cdef intp* first  # Member a has the places from first[a].
    cdef intp n_cached
    cdef intp* cached  # The column whose products with all are in each row of gram.
    cdef double* gram
    cdef double* vector
    cdef double* coef

    def __init__(self, LeastSquares loss, double charge, intp most_columns):
        super().__init__(loss, charge, most_columns)
        self.regression, self.matrix, self.tie = Regression(), loss.matrix, NEGLIGIBLE

    def tree(self):
        return SquaresTree(self)

    cdef int restart(self) except -1 nogil:
        cdef const TermIndex* terms = self.terms
        cdef const double* column
        cdef intp c, t, first, widest = terms.widest
        self.floats(&self.xy, terms.n_columns)
        self.floats(&self.squares, terms.n_columns)
        self.floats(&self.within, terms.n_columns * widest * (widest > 1))
        self.floats(&self.vector, self.matrix.length)
        self.floats(&self.growth, widest)
        for c in range(widest):
            self.growth[c] = exp(self.charge * c)
        for t in range(terms.count):
            first = terms.first[t]
            for c in range(first, terms.first[t + 1]):
                self.xy[c] = (<LeastSquares>self.loss).xy[terms.column[c]]
                self.squares[c] = 1.0
                if widest > 1:  # Projecting the kept columns out has shortened these.
                    column = self.matrix.column_vector(terms.column[c], self.vector)
                    self.matrix.products(
                        terms.column + first, c - first + 1, column, self.within + c * widest
                    )
                    self.squares[c] = self.within[c * widest + c - first]
        self.regression.within, self.regression.within_stride = self.within, widest
        self.regression.packed, self.n_cached = True, 0
        return LocalSearch.restart(self)

    cdef int prepare(self, intp size, bint quick) except -1 nogil:
        cdef intp b, places = self.most_in(size), width = self.terms.n_columns
        self.regression.reserve(width, places, self.terms.widest)
        self.ints(&self.first, size + 1)
        self.ints(&self.cached, places)
        self.floats(&self.gram, places * width)
        self.floats(&self.coef, places)
        for b in range(self.n_cached, places):
            self.cached[b] = NONE
        self.first[0], self.n_cached = 0, max(self.n_cached, places)
        return LocalSearch.prepare(self, size, quick)

    cdef double fit(self, intp known, intp size) except? -1 nogil:
        cdef const TermIndex* terms = self.terms
        cdef const double* column
        cdef intp a, b, c, t, width = terms.n_columns
        if known == 0:
            self.regression.restart(0, width, self.xy, self.squares, 1, total=1.0)
            self.own_multiple = 1.0
        for a in range(known, size):
            t = self.found.term[a]
            self.first[a + 1] = self.first[a] + width_of(terms, t)
            self.own_multiple *= self.growth[width_of(terms, t) - 1]
            for b in range(self.first[a], self.first[a + 1]):
                c = terms.first[t] + b - self.first[a]
                if self.cached[b] != c:
                    column = self.matrix.column_vector(terms.column[c], self.vector)
                    self.matrix.products(terms.column, width, column, self.gram + b * width)
                    self.cached[b] = c
                    self.count_work(width * self.matrix.entries_per_column)
                self.regression.add_column(c, self.gram + b * width)
                self.count_work(width * (b + 3.0))
        self.regression.coefficients(self.coef)
        clear(self.found.fit, self.matrix.width)
        for b in range(self.first[size]):
            self.found.fit[terms.column[self.regression.place[b]]] = self.coef[b]
        self.multiple, self.left_rss = self.own_multiple, self.regression.rss
        return self.left_rss * self.multiple

    cdef double leave_out(self, intp a) except? -1 nogil:
        cdef double rise = self.regression.leave_out(self.first[a], self.first[a + 1])
        cdef double growth = self.growth[self.first[a + 1] - self.first[a] - 1]
        self.left_rss, self.multiple = self.regression.rss + rise, self.own_multiple / growth
        cdef double work = self.terms.n_columns * (self.regression.n_places + 3.0)
        self.swap_work += work
        self.count_work(work)
        return self.multiple * (rise - self.regression.rss * (growth - 1.0))

    cdef double best_entrant(self, intp* entrant) except? -1 nogil:
        cdef const intp* first = self.terms.first
        cdef const double* distance = self.regression.distance
        cdef const double* score = self.regression.score
        cdef const double* leaving = self.regression.leaving
        cdef intp c, t, rank, n_leaving = self.regression.n_leaving
        cdef double along = self.regression.leaving_along[0] if n_leaving else 0.0
        cdef double back, length, explained, growth, gain, best = 0.0, least = -INFINITY
        entrant[0] = NONE
        for t in range(self.terms.count):
            c = first[t]
            if first[t + 1] == c + 1 and n_leaving <= 1:  # Most fail this quick test.
                back = leaving[c] if n_leaving else 0.0
                length = distance[c] + back * back
                if length > 0.0 and (score[c] + back * along) ** 2 <= least * length:
                    continue
                if fabs(score[c] + back * along) <= NEGLIGIBLE and not self.terms.is_margin[t]:
                    continue
            if not may_enter(self, t):
                continue
            explained = self.regression.explained(c, first[t + 1], &rank)
            growth = self.growth[first[t + 1] - c - 1]
            gain = explained * growth - self.left_rss * (growth - 1.0)
            if gain > least and (explained > NEGLIGIBLE**2 or self.terms.is_margin[t]):
                entrant[0], best, least = t, gain, gain + TIE * fabs(gain)
        return best * self.multiple


cdef int require_levels(intp size, intp depth, intp width) except -1 with gil:
    require_memory(
        (depth + 2) * width * width,
        f"An exact search for {size} of {width:,} columns",
        'Use search="local".',
    )
    return 0


cdef class SquaresTree(BranchAndBound):
    """Each level has its candidates' Gram matrix, with its chosen terms projected out."""

    cdef Regression regression
    cdef intp width
    cdef intp* firsts  # (levels, T + 2): candidate i has the columns from the ith.
    cdef double* grams  # (levels, width, width)
    cdef double* scores  # (levels, width)
    cdef double* rss
    cdef intp* source
    cdef double* factor
    cdef double* part

    def __init__(self, SquaresSearch local):
        super().__init__(local)
        self.regression = Regression()

    cdef inline bint by_columns(self) noexcept nogil:
        return self.terms.widest == 1 and not self.terms.has_margins

    cdef inline intp* first_at(self, intp level) noexcept nogil:
        return self.firsts + level * (self.terms.count + 2)

    cdef inline double* gram_at(self, intp level) noexcept nogil:
        return self.grams + level * self.width * self.width

    cdef double exhaustive_nodes(self, intp size) noexcept nogil:
        cdef double count = self.terms.count, width = self.terms.n_columns
        cdef double each = 1.0 if self.by_columns() else 20.0 * ceil(width / count) ** 2
        cdef double gram = 0.0
        if not self.loss.matrix.is_gram:  # A node is as long as 32 of these products.
            gram = width * width * self.loss.matrix.length / 32
        return gram + choose_count(count + 2, size) * each

    cdef double fewest_nodes(self, intp size) noexcept nogil:
        # Bounds prune little unless all the columns together leave a residual.
        cdef double width = self.terms.n_columns
        if self.loss.rank_bound < width or size <= 3:
            return self.exhaustive_nodes(size)
        return min(self.exhaustive_nodes(size), size * width**3 / 6)

    cdef bint needs_no_proof(self, intp size) noexcept nogil:
        # Forward selection reaches the rank only where no model does better.
        return size <= 1 or (self.by_columns() and size == self.loss.rank_bound)

    cdef bint resolves(self, Subset subset) noexcept nogil:
        cdef double rounding = DBL_EPSILON * dot(subset.fit, subset.fit, subset.width)
        cdef double margin = subset.criterion + max(subset.lead, 0.0)
        return NEGLIGIBLE + rounding < RESOLUTION * margin

    cdef int begin(self, const intp* members, intp size, double criterion) except -1 nogil:
        cdef const TermIndex* terms = self.terms
        cdef intp c, t, width = terms.n_columns
        # Single columns are tried in pairs, in a loop that vectorises.
        self.width, self.last_choices = width, 1 + (self.by_columns() and size > 1)
        cdef intp depth = size - self.last_choices + 1
        if width > 100:
            require_levels(size, depth, width)
        self.regression.reserve(width, terms.widest, terms.widest)
        self.ints(&self.firsts, depth * (terms.count + 2))
        self.floats(&self.grams, depth * width * width)
        self.floats(&self.scores, depth * width)
        self.floats(&self.rss, depth)
        self.ints(&self.source, width)
        self.floats(&self.factor, width * width)
        self.floats(&self.part, max(width, self.loss.matrix.length))
        self.firsts[0], self.rss[0] = 0, 1.0
        for t in range(terms.count + 1):
            self.firsts[t + 1] = terms.first[t]
        for c in range(width):
            self.scores[c] = (<LeastSquares>self.loss).xy[terms.column[c]]
            self.loss.matrix.products(
                terms.column,
                c + 1,
                self.loss.matrix.column_vector(terms.column[c], self.part),
                self.grams + c * width,
            )
            self.count_work(c * self.loss.matrix.entries_per_column)
        mirror(self.grams, width, width)
        return BranchAndBound.begin(self, members, size, criterion)

    cdef int choose(self) except -1 nogil:
        cdef intp c, level = self.level, i = self.branch[self.level]
        cdef const intp* first = self.first_at(level)
        cdef const double* gram = self.gram_at(level)
        self.regression.within, self.regression.within_stride = gram, self.width
        self.regression.restart(
            start=first[i],
            width=first[self.n_candidates[level]],
            xy=self.scores + level * self.width,
            squares=gram,
            step=self.width + 1,
            total=self.rss[level],
        )
        for c in range(first[i], first[i + 1]):
            if self.regression.distance[c] > COLLINEAR:
                self.regression.add_column(c, gram + c * self.width)
        return 0

    cdef int score_later(self) except -1 nogil:
        cdef const intp* first = self.first_at(self.level)
        cdef intp i, width, rank
        cdef double gain
        for i in range(self.branch[self.level] + 1, self.n_candidates[self.level]):
            gain = self.regression.explained(first[i], first[i + 1], &rank)
            width = first[i + 1] - first[i]
            if width > 1:
                self.nodes += 4.0 * width * (width + 4 * self.regression.n_places)
                gain -= (self.regression.rss - gain) * expm1(self.local.charge * (width - 1))
            if rank == 0 and not self.terms.is_margin[self.terms_at(self.level)[i]]:
                gain = -INFINITY
            self.gain[i] = gain
        return 0

    cdef int complete(self) except -1 nogil:
        if self.last_choices == 2:
            return self.try_pairs()
        cdef double criterion, multiple = exp(self.local.charge * self.extra)
        cdef intp i
        self.score_later()
        for i in range(self.branch[self.level] + 1, self.n_candidates[self.level]):
            self.nodes += 4.0
            criterion = (self.regression.rss - self.gain[i]) * multiple
            if criterion < self.bar:
                self.offer(i, NONE, criterion)
        return 0

    cdef int try_pairs(self) except -1 nogil:
        """Complete the subset with every pair of later columns."""
        cdef const double* distance = self.regression.distance
        cdef const double* score = self.regression.score
        cdef const double* along = self.regression.basis
        cdef const double* row
        cdef intp a, b, first = self.branch[self.level] + 1
        cdef intp start = self.first_at(self.level)[first], end = self.regression.width
        cdef double inverse, own, coef, rest, needed, cross, left, length
        cdef double hits
        for a in range(start, end - 1):
            if distance[a] <= COLLINEAR:
                continue
            inverse, own = 1.0 / distance[a], along[a]
            coef = score[a] * inverse
            rest = self.regression.rss - score[a] * coef
            row = self.gram_at(self.level) + a * self.width
            # Improvements are rare, so first look for one in a loop with no branch.
            needed, hits = rest - self.bar, 0.0
            for b in range(a + 1, end):
                cross = row[b] - own * along[b]
                left = score[b] - cross * coef
                length = distance[b] - cross * cross * inverse
                hits = 1.0 if left * left > needed * length else hits
            for b in range(a + 1, end if hits else 0):
                cross = row[b] - own * along[b]
                length = distance[b] - cross * cross * inverse
                left = rest - (score[b] - cross * coef) ** 2 / length
                if length > COLLINEAR and left < self.bar:
                    self.offer(first + a - start, first + b - start, left)
        self.nodes += 0.5 * (end - start) * (end - start + 1.0) + 1.0
        return 0

    cdef intp open_level(self) except -1 nogil:
        cdef intp a, b, c, k, width = 0, level = self.level, stride = self.width
        cdef const intp* above = self.first_at(level - 1)
        cdef intp* first = self.first_at(level)
        cdef intp* source = self.source
        first[0] = 0
        for a in range(self.n_candidates[level]):
            for c in range(above[self.order[a]], above[self.order[a] + 1]):
                source[width] = c
                self.scores[level * stride + width] = self.regression.score[c]
                width += 1
            first[a + 1] = width

        cdef const double* old
        cdef double* gram = self.gram_at(level)
        for a in range(width):
            old = self.gram_at(level - 1) + source[a] * stride
            for b in range(a + 1):
                gram[a * stride + b] = old[source[b]]
        for k in range(self.regression.n_places):
            for a in range(width):
                self.part[a] = self.regression.basis[k * self.regression.width + source[a]]
            for a in range(width):
                axpy(gram + a * stride, -self.part[a], self.part, a + 1)
        mirror(gram, width, stride)
        self.rss[level] = self.regression.rss
        self.nodes += width * <double>width * (0.75 + 0.25 * self.regression.n_places)
        # Near the leaves, the bound would cost as much as it could save.
        return self.hopeless_tail() if self.size - level > self.last_choices else 0

    cdef intp hopeless_tail(self) noexcept nogil:
        """Fit the candidates from the last one up, until they could beat the bar."""
        cdef intp a, j, tail, rank = 0, level = self.level, stride = self.width
        cdef intp count = self.n_candidates[level], narrowest = stride
        cdef const intp* first = self.first_at(level)
        cdef const double* gram = self.gram_at(level)
        cdef double pivot, score, extra, rss = self.rss[level]
        cdef double* row
        for tail in range(count):
            narrowest = min(narrowest, first[count - tail] - first[count - 1 - tail])
            for j in range(first[count - 1 - tail], first[count - tail]):
                row = self.factor + rank * stride
                for a in range(rank):
                    row[a] = gram[j * stride + self.source[a]]
                solve_forward(self.factor, rank, stride, row)
                self.nodes += rank * rank / 8.0
                pivot = gram[j * stride + j] - dot(row, row, rank)
                score = self.scores[level * stride + j] - dot(row, self.part, rank)
                if pivot <= COLLINEAR and fabs(score) <= NEGLIGIBLE:
                    continue
                if pivot < TRUSTED_PIVOT:
                    return tail
                self.source[rank], row[rank] = j, sqrt(pivot)
                self.part[rank] = score / row[rank]
                rss -= self.part[rank] ** 2
                rank += 1
            extra = self.extra + (self.size - level + 1) * (narrowest - 1)
            if (rss - BOUND_SLACK) * (exp(self.local.charge * extra) if extra else 1) < self.bar:
                return tail
        return count
