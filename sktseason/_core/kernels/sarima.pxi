# The likelihood of a product of ARMA factors, with regressors profiled out.

cdef enum Method:
    ML
    ULS
    CSS
    MSS

METHODS = {"ml": ML, "uls": ULS, "css": CSS, "mss": MSS}

# An AR root stays 2e-6 from the unit circle, and at the very end 2e-12.
cdef double AR_BOUND = 1 - 2e-3, LAST_AR_BOUND = 1 - 2e-6

# With more regressors than this, a second pass of the filter for `Slopes` costs less
# than carrying them all in every lane.
MOST_UNPACKED = 3


cdef class SarimaLikelihood(Objective):
    """The likelihood of the last of `data`'s rows, regressed on the others.

    The rows are differenced, with any values in their gaps. Those values are integrated
    out, either by `gaps` or through the first `n_dummies` rows, one for each.

    A model is a list of (factor, lag), sorted; odd factors are MA, and factors 2g and
    2g + 1 belong to one season. A factor whose lags are s, 2s, ... is searched over
    its reflection coefficients, so that a box holds all its admissible values.
    Terms that are `held` (NaN for the rest) ignore their coordinates.
    """

    cdef const double[:, ::1] data
    cdef index n_columns, n_dummies
    cdef index gaps_per_dummy  # more than 1 where one dummy stands in for all the gaps
    cdef Columns moving        # the columns that are filtered in every lane
    cdef Slopes slopes         # solves for the others, or None if there are none
    cdef lanes* profiled       # the point that `slopes` was last solved at
    cdef bint has_profile
    cdef double* held
    cdef Method method
    cdef bint natural          # `point` holds polynomial terms, not search coordinates
    cdef double ar_variance    # at the last point: rounding errors grow with it
    cdef ArmaFilter arma
    cdef lanes* innovations
    cdef lanes* triangle       # of the regression, by Gram-Schmidt
    cdef lanes* terms
    cdef const index* factors
    cdef const index* lags
    cdef index n_factors
    cdef index* edges
    cdef index* full           # by factor: whether it has every multiple of its season
    cdef Gaps gaps

    def __init__(
        self, const double[:, ::1] data, index n_dummies, str method, double floor,
        tuple largest, Gaps gaps, index gaps_per_dummy, held,
    ):
        cdef index size, ar_degree, ma_degree, i, most_columns
        size, ar_degree, ma_degree = largest
        self.data, self.n_columns, self.n_dummies = data, data.shape[0], n_dummies
        if not (0 <= n_dummies < self.n_columns and data.shape[1] > 0):
            raise ValueError("The likelihood needs a series.")
        self.method, self.floor = METHODS[method], floor
        self.reserve(size, data.shape[1])
        self.first_scale = size
        self.gaps, self.gaps_per_dummy = gaps, gaps_per_dummy
        self.moving = Columns(&data[0, 0], self.n_columns, self.n_rows, SCALARS)
        most_columns = self.n_columns
        if self.n_columns - n_dummies - 1 > MOST_UNPACKED:
            self.slopes = Slopes(data, n_dummies)
            self.moving = self.slopes.remainder
            most_columns = max(self.moving.count, self.slopes.packed.count)
        self.arma = ArmaFilter(ar_degree, ma_degree, most_columns)
        self.innovations = self.take_lanes(self.moving.count * self.n_rows)
        self.triangle = self.take_lanes(self.moving.count * self.moving.count)
        self.terms, self.profiled = self.take_lanes(size), self.take_lanes(size)
        self.held = self.take_doubles(size)
        for i in range(size):
            self.held[i] = NAN if held is None else held[i]
        self.edges, self.full = self.take_indices(size + 1), self.take_indices(size)
        if gaps is not None:
            gaps.reserve(most_columns, self.n_rows, ar_degree, ma_degree)

    cdef void select(self, const index* factors, const index* lags, index size) noexcept nogil:
        """Choose the model."""
        cdef index i, f = -1
        self.factors, self.lags, self.size = factors, lags, size
        self.has_profile = False
        for i in range(size):
            if i == 0 or factors[i] != factors[i - 1]:
                f += 1
                self.edges[f], self.full[f] = i, True
            if lags[i] != lags[self.edges[f]] * (i - self.edges[f] + 1):
                self.full[f] = False
            if not isnan(self.held[i]):
                self.full[f] = False
            self.terms[i] = splat(1)
        self.n_factors, self.edges[f + 1] = f + 1, size
        for f in range(self.n_factors):
            for i in range(self.edges[f], self.edges[f + 1]):
                self.bound[i] = 1 if factors[i] % 2 else AR_BOUND
                if not self.full[f]:
                    self.bound[i] = INFINITY
        self.expand()
        note_lags(&self.arma.ar)
        note_lags(&self.arma.ma)
        self.n_effective = self.n_rows - self.n_dummies * self.gaps_per_dummy
        if self.gaps is not None:
            self.n_effective -= self.gaps.count
        elif self.method == CSS:
            self.n_effective -= self.arma.ar.degree

    cdef void expand(self) noexcept nogil:
        cdef Polynomial* side
        cdef index f, first
        self.arma.ar.term[0] = self.arma.ma.term[0] = splat(1)
        self.arma.ar.degree = self.arma.ma.degree = 0
        for f in range(self.n_factors):
            first = self.edges[f]
            side = &self.arma.ma if self.factors[first] % 2 else &self.arma.ar
            multiply(
                side.term, &side.degree, self.lags + first, self.terms + first,
                self.edges[f + 1] - first,
            )

    cdef bint set_terms(self) noexcept nogil:
        """Turn `point` into the factors' terms. False if an MA subset is inadmissible."""
        cdef index f, i, first, count
        cdef lanes* terms = self.terms
        memcpy(terms, self.point, self.size * sizeof(lanes))
        for f in range(0 if self.natural else self.n_factors):
            first, count = self.edges[f], self.edges[f + 1] - self.edges[f]
            if self.full[f]:
                if self.factors[first] % 2 == 0:
                    # This straightens the ridge where an AR and an MA root meet at 1.
                    for i in range(first, first + count):
                        terms[i] = (terms[i] + terms[i]) / (splat(1) + terms[i] * terms[i])
                step_up(terms + first, count)
            elif self.hold(first, count) and self.factors[first] % 2:
                if not self.invertible(first, count):
                    return False
        return True

    cdef bint hold(self, index first, index count) noexcept nogil:
        """Put in one factor's held terms, and say whether any of its terms is free."""
        cdef index i
        cdef bint free = False
        for i in range(first, first + count):
            if isnan(self.held[i]):
                free = True
            else:
                self.terms[i] = splat(self.held[i])
        return free

    cdef bint invertible(self, index first, index count) noexcept nogil:
        # Only the point itself must be: the likelihood goes on past the boundary.
        cdef index i, degree = self.lags[first + count - 1]
        cdef lanes* dense = self.arma.scratch
        memset(dense, 0, degree * sizeof(lanes))
        for i in range(first, first + count):
            dense[self.lags[i] - 1] = splat(lane(self.terms[i], 0))
        return step_down(dense, degree)

    cdef int profile(self) except -1 nogil:
        cdef size_t size = self.size * sizeof(lanes)
        if self.slopes is None:
            return 1
        if self.has_profile and memcmp(self.point, self.profiled, size) == 0:
            return 1
        self.has_profile = False
        if not self.whiten(self.slopes.packed, self.slopes.whitened):
            return 0
        self.slopes.solve()
        memcpy(self.profiled, self.point, size)
        self.has_profile = True
        return 1

    cdef int whiten(self, Columns data, lanes* out) except -1 nogil:
        """Write the columns' standardised innovations at `point`; 0 if inadmissible."""
        cdef index n = self.n_rows, m = data.count, p, c
        if not self.set_terms():
            return 0
        self.expand()
        p = self.arma.ar.degree
        self.spend(<double>m * n * (self.arma.ma.degree + m + 20) + 2.0 * p * p)
        if not self.arma.start():
            return 0
        self.ar_variance = lane(self.arma.scratch[0], 0)
        if self.gaps is not None:
            return self.gaps.whiten(self.arma, data, out)
        if self.method != CSS:
            return self.arma.whiten(data, out, NULL)
        for c in range(m):
            memset(out + c * n, 0, min(p, n) * sizeof(lanes))
        self.arma.recurse(data, p, out)
        return 1

    cdef int residuals(self, lanes** out, lanes* log_determinant) except -1 nogil:
        cdef index m = self.moving.count, a
        if not self.whiten(self.moving, self.innovations):
            return 0
        orthogonalise(self.innovations, m, self.n_rows, self.triangle)
        out[0] = self.innovations + (m - 1) * self.n_rows
        if self.method != ML:
            log_determinant[0] = splat(0)
            return self.method != MSS or self.add_limiting_determinant(log_determinant)
        log_determinant[0] = self.arma.log_determinant
        for a in range(self.n_dummies):
            add_log(log_determinant, self.triangle[a * m + a], self.gaps_per_dummy)
        return 1

    cdef bint add_limiting_determinant(self, lanes* total) noexcept nogil:
        """McLeod's: M(ar)^2 M(ma)^2 / M(ar ma) for each season, to the power s."""
        cdef index f = 0, last
        while f < self.n_factors:
            last = f + 1
            if last < self.n_factors and (
                self.factors[self.edges[last]] // 2 == self.factors[self.edges[f]] // 2
            ):
                last += 1
                if not self.add_schur_determinant(f + 1, last, 2, total):
                    return False
            if not (
                self.add_schur_determinant(f, f + 1, 2, total)
                and self.add_schur_determinant(f, last, -1, total)
            ):
                return False
            f = last
        return True

    cdef bint add_schur_determinant(
        self, index first, index last, double weight, lanes* total
    ) noexcept nogil:
        # Stepping down in B, not in B^s, gives the power s by itself.
        cdef lanes* dense = self.arma.scratch
        cdef index degree = 0, f, i
        dense[0] = splat(1)
        for f in range(first, last):
            i = self.edges[f]
            multiply(dense, &degree, self.lags + i, self.terms + i, self.edges[f + 1] - i)
        if not step_down(dense + 1, degree):
            return False
        for i in range(1, degree + 1):
            add_log(total, splat(1) - dense[i] * dense[i], -weight * i)
        return True

    cdef lanes* full_triangle(self) noexcept nogil:
        """Return the triangle of the regression on all the columns."""
        return self.triangle if self.slopes is None else self.slopes.triangle

    cdef void report(
        self, index which, lanes* out, lanes log_determinant, double* row
    ) noexcept nogil:
        """Write one lane's sum of squares, log-determinant and regression slopes."""
        cdef lanes total
        dot(out, out, self.n_rows, &total)
        row[0], row[1] = lane(total, which), lane(log_determinant, which)
        back_substitute(self.full_triangle(), self.n_columns, which, row + 2)
