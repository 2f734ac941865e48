# Two exact ways to whiten differenced columns whose gaps hold arbitrary values.

cdef class Gaps(Workspace):
    """`count` rows are missing from a series that `operator` has differenced."""

    cdef index count
    cdef const double[::1] operator

    cdef int reserve(
        self, index n_columns, index n_rows, index ar_degree, index ma_degree
    ) except -1:
        raise NotImplementedError

    cdef int whiten(self, ArmaFilter arma, Columns data, lanes* out) except -1 nogil:
        """As a started `arma` would, were the gaps unknown; 0 if digits ran out."""
        return 0


cdef class GapFilter(Gaps):
    """The Kalman filter in lanes: O(n r^2), however many gaps there are.

    The state leaves out the AR terms of the data, as `ArmaFilter`'s does. Its covariance
    is held less that of an MA process's state, so an observed row adds one product.
    """

    cdef const index[::1] kinds
    cdef const double[:, ::1] carried   # what each unknown first row adds to the next
    cdef index stride, reach
    cdef lanes* states          # of the unknowns, then of the columns
    cdef lanes* covariance
    cdef lanes* ma_covariances
    cdef lanes* missing_gain    # the terms of the AR operator times the differences
    cdef lanes* cross
    cdef lanes* gain

    def __init__(self, operator, kinds, carried):
        self.operator, self.kinds, self.carried = operator, kinds, carried
        if carried.shape[1] != len(operator) - 1:
            raise ValueError("The unknowns do not match the differences.")
        check_indices(kinds, len(kinds), MISSING, len(carried))
        self.count = np.count_nonzero(kinds != OBSERVED)

    cdef int reserve(
        self, index n_columns, index n_rows, index ar_degree, index ma_degree
    ) except -1:
        cdef index size = max(ar_degree + self.operator.shape[0] - 1, ma_degree, 1) + 1
        if self.kinds.shape[0] != n_rows:
            raise ValueError("The gaps do not match the data.")
        self.states = self.take_lanes((self.carried.shape[0] + n_columns) * size)
        self.covariance = self.take_lanes(size * size)
        self.ma_covariances = self.take_lanes(size)
        self.missing_gain = self.take_lanes(size)
        self.cross, self.gain = self.take_lanes(size), self.take_lanes(size)
        return 0

    cdef void start(self, ArmaFilter arma, index n_columns) noexcept nogil:
        cdef index lags = self.operator.shape[0] - 1, n_unknown = self.carried.shape[0]
        cdef index p = arma.ar.degree, q = arma.ma.degree, i, j, c, lag
        cdef index stride = max(p + lags, q, 1) + 1
        cdef lanes term, precision = splat(1) / arma.variance
        cdef lanes* row
        self.reach, self.stride = stride - 1, stride
        memset(self.states, 0, (n_unknown + n_columns) * stride * sizeof(lanes))
        memset(self.covariance, 0, stride * stride * sizeof(lanes))
        memset(self.ma_covariances, 0, stride * sizeof(lanes))
        memset(self.missing_gain, 0, stride * sizeof(lanes))
        for i in range(arma.ar.n_lags + 1):
            lag = arma.ar.lags[i - 1] if i else 0
            term = arma.ar.term[lag]
            for j in range(lag == 0, lags + 1):
                self.missing_gain[lag + j - 1] += term * splat(self.operator[j])
            for c in range(n_unknown):
                for j in range(lags):
                    self.states[c * stride + lag + j] += term * splat(self.carried[c, j])
        for lag in range(q + 1):
            dot(arma.ma.term, arma.ma.term + lag, q + 1 - lag, self.ma_covariances + lag)
        for i in range(max(p, q) - 1, -1, -1):
            row = self.covariance + i * stride
            for j in range(i, max(p, q)):
                term = arma.change[i] * arma.change[j] - arma.gain[i] * arma.gain[j]
                row[j] = row[stride + j + 1] + term * precision

    cdef int whiten(self, ArmaFilter arma, Columns data, lanes* out) except -1 nogil:
        cdef index n = data.n_rows, n_unknown = self.carried.shape[0], t, c, j, kind
        cdef index q = arma.ma.degree, open_unknowns = n_unknown, unsure, width
        cdef lanes* cross = self.cross
        cdef lanes* gain = self.gain
        cdef lanes* state
        cdef lanes variance, precision, weight, error, product = splat(1)
        self.start(arma, data.count)
        unsure = self.reach + 1
        for t in range(n):
            kind = self.kinds[t]
            variance = self.covariance[0] + self.ma_covariances[0]
            precision = splat(1) / variance
            # Past the MA terms, only a gap leaves anything to be uncertain about.
            unsure = self.reach + 1 if kind != OBSERVED or open_unknowns else unsure - 1
            width = min(max(unsure, q), self.reach)
            for j in range(width):
                cross[j] = self.covariance[j + 1] + self.ma_covariances[j + 1]
                gain[j] = cross[j] * precision
            weight = splat(0)
            if kind == OBSERVED:
                weight = root(precision)
                product *= variance
            elif kind == MISSING:
                memcpy(gain, self.missing_gain, width * sizeof(lanes))
            else:
                state = self.states + kind * self.stride
                for j in range(width):
                    gain[j] = state[j + 1] / state[0]
            for c in range(-n_unknown if open_unknowns else 0, data.count):
                state = self.states + (n_unknown + c) * self.stride
                error = -state[0]
                if c >= 0:
                    error += filtered(&arma.ar, data, c, t)
                    out[c * n + t] = error * weight
                for j in range(width):
                    state[j] = state[j + 1] + gain[j] * error
            open_unknowns -= kind >= 0
            self.move_covariance(width, variance, kind == OBSERVED)
            if t % 8 == 7 and not all_within(product, 0, 1e150):
                add_log(&arma.log_determinant, product, 1)
                product = splat(1)
            if t % 64 == 63:
                self.spend(64.0 * self.reach * (self.reach + data.count))
        add_log(&arma.log_determinant, product, 1)
        return all_within(arma.log_determinant, -INFINITY, INFINITY)

    cdef inline void move_covariance(
        self, index width, lanes variance, bint best
    ) noexcept nogil:
        cdef index stride = self.stride, i, j
        cdef lanes* cross = self.cross
        cdef lanes* gain = self.gain
        cdef lanes* row = self.covariance
        cdef lanes* below
        cdef lanes upper, lower, term
        # Two rows at a time, because short loops cost more to start than to run.
        for i in range(0, width, 2):
            below = row + stride
            upper = gain[i]
            row[i] = below[i + 1] - upper * cross[i]
            lower = gain[i + 1]
            for j in range(i + 1, width):
                term = cross[j]
                row[j] = below[j + 1] - upper * term
                below[j] = below[stride + j + 1] - lower * term
            row += 2 * stride
        for i in range(0 if best else width):  # the best gain makes this term zero
            row = self.covariance + i * stride
            term = variance * gain[i] - cross[i]
            for j in range(i, width):
                row[j] += term * gain[j]


cdef enum:
    BAND = 8   # the diagonals that are summed together: enough to fill the registers

DIAGONALS_IN_A_BAND = BAND


cdef class GapPrecision(Gaps):
    """Solves for the values in k gaps: O(n q + n^2 + k^3), however long the reach.

    Their precision matrix is part of the inverse covariance of the whole series. By the
    formula of Gohberg and Semencul, each entry of that is a sum along its diagonal of
    f[t] f[t + d] - b[t] b[t + d], where f predicts a row from all the others before it
    and b is f reversed. So no gap needs a filter of its own.

    `pairs` has a row for each entry of the lower triangle, in the order of its band of
    diagonals and then of its row: (diagonal, row of the series, place in the triangle).
    """

    cdef const index[::1] rows
    cdef const index[:, ::1] pairs
    cdef index n_rows, length   # of the differences, and of the series
    cdef index[::1] lags        # of `operator`, with 0
    cdef Cholesky precision
    cdef lanes* trail
    cdef lanes* columns
    cdef lanes* forward
    cdef lanes* backward
    cdef lanes* errors

    def __init__(self, operator, rows, pairs):
        self.operator, self.rows, self.pairs = operator, rows, pairs
        self.lags = np.flatnonzero(operator)
        self.count = len(rows)

    cdef int reserve(
        self, index n_columns, index n_rows, index ar_degree, index ma_degree
    ) except -1:
        cdef index k = self.count, i
        self.n_rows, self.length = n_rows, n_rows + self.operator.shape[0] - 1
        check_indices(self.rows, k, 0, self.length)
        if self.pairs.shape[0] != k * (k + 1) // 2 or self.pairs.shape[1] != 3:
            raise ValueError("The pairs do not match the gaps.")
        for i in range(self.pairs.shape[0]):
            if not (
                0 <= self.pairs[i, 0] and 0 <= self.pairs[i, 1]
                and self.pairs[i, 0] + self.pairs[i, 1] < self.length
                and 0 <= self.pairs[i, 2] < self.pairs.shape[0]
            ):
                raise ValueError("A pair of gaps lies outside the series.")
        self.precision = Cholesky(k)
        self.trail = self.take_lanes(2 * n_rows)
        self.columns = self.take_lanes((n_columns + 1) * n_rows)
        self.forward = self.take_lanes(self.length + 1 + BAND)
        self.backward = self.take_lanes(self.length + 1 + BAND)
        self.errors = self.take_lanes(k)
        return 0

    cdef int whiten(self, ArmaFilter arma, Columns data, lanes* out) except -1 nogil:
        cdef index n = self.n_rows, c, t
        cdef lanes* last_row = self.columns + data.count * n
        cdef lanes* column
        cdef bint valid
        arma.trail = self.trail
        valid = arma.whiten(data, self.columns, NULL)
        if valid:
            # A pulse in the last row, whitened. The dust keeps denormal numbers away.
            for t in range(n):
                last_row[t] = splat(1e-100)
            last_row[n - 1] = splat(1)
            arma.solve(self.columns, data.count + 1, n)
        arma.trail = NULL
        if not valid:
            return 0
        self.sum_diagonals(self.set_predictor(last_row))
        if not self.precision.factorise():
            return 0
        for c in range(data.count):
            column = self.columns + c * n
            self.gather(column)
            self.precision.divide(self.errors)
            self.precision.divide_by_transpose(self.errors)
            for t in range(n):
                column[t] = cell(data, c * n + t)
            self.remove_errors(column)
        data.cells = <double*>self.columns
        if data.layout == SCALARS:
            data.layout = BY_POINT
        if not (arma.start() and arma.whiten(data, out, NULL)):
            return 0
        self.precision.add_log_determinant(&arma.log_determinant)
        return 1

    cdef index set_predictor(self, lanes* last_row) noexcept nogil:
        """Set `forward` and `backward`, and return the length that matters of them."""
        cdef index n = self.n_rows, length = self.length, t, i, lag
        cdef lanes* forward = self.forward
        cdef lanes term
        memset(forward, 0, (length + 1) * sizeof(lanes))
        for i in range(self.lags.shape[0]):
            lag = self.lags[i]
            term = splat(self.operator[lag])
            for t in range(n):
                forward[t + lag] += term * last_row[n - 1 - t]
        for t in range(length + 1):
            self.backward[t] = forward[length - t]
        # Its first term is about 1, so these are lost in rounding.
        while length and all_within(forward[length], -1e-16, 1e-16):
            length -= 1
        return length + 1

    cdef int sum_diagonals(self, index reach) except -1 nogil:
        """Fill the precision matrix, from a predictor that is zero past `reach`."""
        cdef index i, j, first = -1, done = 0, stop, diagonal
        cdef lanes sums[BAND]
        for i in range(self.pairs.shape[0]):
            diagonal, stop = self.pairs[i, 0], self.pairs[i, 1] + 1
            if diagonal // BAND * BAND != first:
                first, done = diagonal // BAND * BAND, 0
                for j in range(BAND):
                    sums[j] = splat(0)
                self.spend(<double>BAND * reach)
            if stop > done:
                add_lagged(self.forward, first, done, min(stop, reach - first), 1, sums)
                add_lagged(
                    self.backward, first, max(done, self.length + 1 - reach), stop, -1, sums
                )
                done = stop
            self.precision.cells[self.pairs[i, 2]] = sums[diagonal - first]
        return 0

    cdef void gather(self, lanes* column) noexcept nogil:
        """Set `errors` to the products of a column with each gap's differences."""
        cdef index g, i, t
        for g in range(self.count):
            self.errors[g] = splat(0)
            for i in range(self.lags.shape[0]):
                t = self.rows[g] + self.lags[i] - (self.length - self.n_rows)
                if 0 <= t < self.n_rows:
                    self.errors[g] += splat(self.operator[self.lags[i]]) * column[t]

    cdef void remove_errors(self, lanes* column) noexcept nogil:
        """Take the differences of `errors` in the gaps off a column."""
        cdef index g, i, t
        for g in range(self.count):
            for i in range(self.lags.shape[0]):
                t = self.rows[g] + self.lags[i] - (self.length - self.n_rows)
                if 0 <= t < self.n_rows:
                    column[t] -= splat(self.operator[self.lags[i]]) * self.errors[g]

    def filled_and_errors(self, const double[::1] noise):
        """Return the first column last whitened, with its gaps at their best values.

        Below it are the differences of errors in those values, made from unit `noise`.
        """
        cdef index n = self.n_rows, g
        if self.columns == NULL or noise.shape[0] != self.count:
            raise ValueError("The noise does not match the gaps.")
        for g in range(self.count):
            self.errors[g] = splat(noise[g])
        self.precision.divide_by_transpose(self.errors)
        memset(self.columns + n, 0, n * sizeof(lanes))
        self.remove_errors(self.columns + n)
        return np.asarray(<double[:2, :n, :LANES]><double*>self.columns)[:, :, 0].copy()


cdef inline void add_lagged(
    lanes* x, index first, index start, index stop, double sign, lanes* sums
) noexcept nogil:
    """Add sign x[t] x[t + first + j] to sums[j], over t from `start` to `stop`."""
    cdef lanes own[BAND]   # a copy that can stay in registers
    cdef lanes value
    cdef index t, j
    if stop <= start:
        return
    for j in range(BAND):
        own[j] = splat(0)
    for t in range(start, stop):
        value = x[t]
        for j in range(BAND):
            own[j] += value * x[t + first + j]
    for j in range(BAND):
        sums[j] += splat(sign) * own[j]
