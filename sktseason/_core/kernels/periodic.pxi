# The stationary law and the likelihood of a periodic ARMA model.

# A season's MA coefficient can grow without end while the variance before it shrinks.
cdef double PERIODIC_BOUND = 30


cdef class PeriodicFilter(KalmanFilter):
    """A Kalman filter that can start from the law that repeats every cycle."""

    cdef index* cycle
    cdef index* skipped
    cdef double* variances
    cdef double* power
    cdef double* total
    cdef double* product

    def __init__(self, index r, index n_seasons):
        KalmanFilter.__init__(self, r, n_seasons, r)
        self.cycle = self.take_indices(n_seasons + r)
        self.skipped = self.take_indices(n_seasons)
        self.variances = self.take_doubles(n_seasons)
        self.power, self.total = self.take_doubles(r * r), self.take_doubles(r * r)
        self.product = self.take_doubles(r * r)
        for m in range(n_seasons):
            self.skipped[m] = MISSING

    cdef int start(self, index season) except -1 nogil:
        """Set the stationary law of the state before `season`; 0 if there is none."""
        cdef index r = self.r, i, j
        for i in range(self.n_seasons + r):
            self.cycle[i] = (season + i) % self.n_seasons
        # One unobserved cycle from unit states gives its transition and its noise.
        self.n_states = r
        memset(self.covariance, 0, (r + 1) * (r + 1) * sizeof(double))
        memset(self.states, 0, r * (r + 1) * sizeof(double))
        for i in range(r):
            self.states[i * (r + 2)] = 1
        self.run(NULL, 0, self.n_seasons, self.skipped, self.cycle, NULL, self.variances)
        for i in range(r):
            for j in range(r):
                self.power[i * r + j] = self.states[j * (r + 1) + i]
                self.total[i * r + j] = self.covariance[min(i, j) * (r + 1) + max(i, j)]
        if not self.sum_cycles():
            return 0
        for i in range(r):
            memcpy(self.covariance + i * (r + 1), self.total + i * r, r * sizeof(double))
        memset(self.states, 0, r * (r + 1) * sizeof(double))
        self.n_states = 1
        return 1

    cdef int sum_cycles(self) except -1 nogil:
        """Add the noise of all earlier cycles, doubling their number each time."""
        cdef index r = self.r, i, j, m, _
        cdef double size
        for _ in range(34):
            size = 0
            for i in range(r * r):
                size += fabs(self.power[i])
            if not 1e-9 < size < 1e100:
                return size < 1
            square_product(self.power, self.total, r, self.product)
            for i in range(r):
                for j in range(r):
                    for m in range(r):
                        self.total[i * r + j] += self.product[i * r + m] * self.power[j * r + m]
            square_product(self.power, self.power, r, self.product)
            memcpy(self.power, self.product, r * r * sizeof(double))
            self.spend(3.0 * r * r * r)
        return 0


cdef void square_product(
    const double* left, const double* right, index r, double* out
) noexcept nogil:
    cdef index i, j, m
    memset(out, 0, r * r * sizeof(double))
    for i in range(r):
        for m in range(r):
            for j in range(r):
                out[i * r + j] += left[i * r + m] * right[m * r + j]


def periodic_covariance(ar, ma, std, index season):
    """Return the stationary covariance of the state before `season`, or None."""
    cdef index r = max(ar.shape[1], ma.shape[1], 1)
    cdef PeriodicFilter kalman = PeriodicFilter(r, len(std))
    cdef int stationary
    kalman.load(ar, ma, std)
    season %= len(std)
    season += len(std) if season < 0 else 0
    with nogil:
        stationary = kalman.start(season)
    return np.array(<double[:r, :r]>kalman.total) if stationary else None


cdef class PeriodicLikelihood(Objective):
    """The exact likelihood of a centred series, over the chosen cells of the tables.

    Cells number the AR table, the MA table and the log standard deviations in turn,
    each table being season by `r`. The parameters are those cells, or what `expand`
    turns into them; the last `n_scales` are logarithms of scales.
    """

    cdef PeriodicFilter kalman
    cdef const double[::1] data
    cdef const index[::1] kinds, seasons, cells
    cdef double* predictions
    cdef double* variances
    cdef lanes* innovations
    cdef double[::1] parameters, values
    cdef object expand
    cdef bint direct

    def __init__(
        self, ar, ma, std, seasons, data, kinds, cells, index size, index n_scales, expand
    ):
        cdef index r = max(ar.shape[1], ma.shape[1], 1), count = len(std), n = len(data)
        self.data, self.kinds, self.seasons, self.cells = data, kinds, seasons, cells
        check_indices(kinds, n, MISSING, 0)
        check_indices(seasons, n + r, 0, count)
        check_indices(cells, len(cells), 0, count * (2 * r + 1))
        self.n_effective = np.count_nonzero(kinds == OBSERVED)
        if not (self.n_effective and 0 < size and (expand or size == len(cells))):
            raise ValueError("The likelihood needs a series and parameters.")
        self.kalman = PeriodicFilter(r, count)
        self.kalman.load(ar, ma, std)
        self.size, self.first_scale = size, size - n_scales
        self.reserve(size, n)
        self.expand, self.direct = expand, expand is None
        self.parameters = np.zeros(size)
        self.values = self.parameters.base if self.direct else np.zeros(len(cells))
        self.floor = 1e-300
        self.predictions, self.variances = self.take_doubles(n), self.take_doubles(n)
        self.innovations = self.take_lanes(n)
        for i in range(self.size):
            self.bound[i] = PERIODIC_BOUND

    cdef int residuals(self, lanes** out, lanes* log_determinant) except -1 nogil:
        cdef index table = self.kalman.n_seasons * self.kalman.r, n = self.n_rows, i, cell
        cdef double value
        cdef int which
        out[0] = self.innovations
        for which in range(LANES):
            for i in range(self.size):
                self.parameters[i] = lane(self.point[i], which)
            if not self.direct:
                with gil:
                    self.values.base[:] = self.expand(self.parameters.base)
            for i in range(self.cells.shape[0]):
                cell, value = self.cells[i], self.values[i]
                if cell < table:
                    self.kalman.ar[cell] = value
                elif cell < 2 * table:
                    self.kalman.ma[cell - table] = value
                else:
                    self.kalman.std[cell - 2 * table] = exp(value)
            if not self.kalman.start(self.seasons[0]):
                return 0
            self.kalman.run(
                &self.data[0], 1, n, &self.kinds[0], &self.seasons[0], self.predictions,
                self.variances,
            )
            if not standardise(
                &self.data[0], 1, n, &self.kinds[0], self.predictions, self.variances,
                <double*>self.innovations + which, <double*>log_determinant + which,
            ):
                return 0
        return 1

    def maximise(self, start, double tolerance, index max_iter):
        """Return the best point, whether it converged, and its loss."""
        cdef double[::1] x = np.array(start, float).reshape(self.size)
        cdef bint converged
        cdef double loss
        with nogil:
            loss = self.minimise(&x[0], tolerance, max_iter, &converged)
        return x.base, converged, loss


cdef bint standardise(
    const double* data, index n_columns, index n, const index* kinds,
    const double* predictions, const double* variances, double* out,
    double* log_determinant,
) noexcept nogil:
    """Write a Kalman filter's innovations into one lane; zero on uncovered rows."""
    cdef index t, c
    cdef double weight, product = 1
    log_determinant[0] = 0
    for t in range(n):
        if kinds[t] != OBSERVED:
            for c in range(n_columns):
                out[(c * n + t) * LANES] = 0
            continue
        if not variances[t] > 0:
            return False
        weight = 1 / sqrt(variances[t])
        for c in range(n_columns):
            out[(c * n + t) * LANES] = (data[c * n + t] - predictions[c * n + t]) * weight
        product *= variances[t]
        if not 1e-100 < product < 1e100:
            log_determinant[0] += log(product)
            product = 1
    log_determinant[0] += log(product)
    return True
