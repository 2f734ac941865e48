# The exact ARMA filter without gaps: O(n q + p^2) time and O(n + r) memory.
#
# The state holds what the past adds to each coming row. The AR operator is applied
# to the data, which takes it out of the recursions: `gain` and `change` then shrink
# to the length of the MA operator after p rows. The state's covariance moves by
# -change change' / variance at each step, and is never formed.

cdef enum:
    # Packed columns take this many rows in one sweep of their states, which together
    # outgrow the fastest cache.
    SWEEP = 4
    # Each row of the plain recursion waits for the last, so columns share that wait.
    TOGETHER = 3


cdef class ArmaFilter(Workspace):
    cdef Polynomial ar, ma
    cdef index reach
    cdef lanes* gain
    cdef lanes* change
    cdef lanes* states
    cdef lanes* covariance
    cdef lanes* scratch
    cdef double* sweep_gains   # by row ahead, then by step of the sweep
    cdef lanes variance, log_determinant
    # If `trail` is set, each row leaves its precision and reflection there for `solve`.
    cdef lanes* trail
    cdef index n_unsettled     # the rows that came before the plain recursion

    def __init__(self, index ar_degree, index ma_degree, index n_columns):
        self.reach = max(ar_degree, ma_degree, 1)
        reserve(&self.ar, self, ar_degree)
        reserve(&self.ma, self, ma_degree)
        self.gain = self.take_lanes(self.reach + 1)
        self.change = self.take_lanes(self.reach + 1)
        self.covariance = self.take_lanes(self.reach + 1)
        self.states = self.take_lanes((self.reach + SWEEP) * n_columns)
        self.sweep_gains = self.take_doubles((self.reach + SWEEP) * SWEEP)
        self.scratch = self.take_lanes(4 * self.reach + 2)

    cdef bint start(self) noexcept nogil:
        """Set the recursions to the stationary law, if there is one."""
        cdef index r = max(self.ar.degree, self.ma.degree), j, i, lag
        cdef lanes* covariance = self.covariance
        cdef lanes total
        if not autocovariances(&self.ar, &self.ma, r, covariance, self.scratch):
            return False
        for j in range(r):
            total = covariance[j + 1]
            for i in range(self.ar.n_lags):
                lag = self.ar.lags[i]
                if lag > j:
                    break
                total += self.ar.term[lag] * covariance[j + 1 - lag]
            self.change[j] = total
            if j < self.ar.degree:
                total += self.ar.term[j + 1] * covariance[0]
            self.gain[j] = total
        self.gain[r] = self.change[r] = splat(0)
        self.variance, self.log_determinant = covariance[0], splat(0)
        return True

    cdef bint whiten(self, Columns data, lanes* out, double* variances) noexcept nogil:
        """Write each column's standardised innovations. False if digits ran out.

        With `variances`, record those of the first lane, and keep the state.
        """
        # Looking whether it has settled costs a row, so look once in a block of them.
        cdef index block = max(self.ma.degree, 16), first = 0, last
        cdef bint settled = False
        memset(self.states, 0, (self.reach + SWEEP) * data.count * sizeof(lanes))
        while first < data.n_rows:
            last = min(first + block, data.n_rows)
            if data.layout == PACKED:
                self.advance_packed(data, first, last, out)
            else:
                self.advance(data, first, last, out, variances)
            # No innovation varies less than the noise does.
            if not all_within(self.variance, 0.99, INFINITY):
                return False
            first = self.n_unsettled = last
            # The plain recursion needs q innovations made with the settled gain.
            if settled and variances == NULL:
                self.recurse(data, first, out)
                break
            settled = self.settle(first)
        return True

    cdef void advance(
        self, Columns data, index first, index last, lanes* out, double* variances
    ) noexcept nogil:
        cdef index p = self.ar.degree, q = self.ma.degree, stride = self.reach + SWEEP
        cdef index t, c, j, width, n_columns = data.count, n = data.n_rows, n_lags = 0
        cdef index n_ar = self.ar.n_lags
        cdef index* lags = self.ar.lags
        cdef lanes* term = self.ar.term
        cdef lanes* gain = self.gain
        cdef lanes* change = self.change
        cdef lanes* states = self.states
        cdef lanes* state
        cdef lanes* trail = self.trail
        cdef lanes variance = self.variance, product = splat(1), one = splat(1)
        cdef lanes precision, weight, reflection, innovation, old, shifted
        for t in range(first, last):
            width = max(q, p - t)
            while n_lags < n_ar and lags[n_lags] <= t:
                n_lags += 1
            if variances != NULL:
                variances[t] = lane(variance, 0)
            precision = one / variance
            weight = root(precision)
            product *= variance
            reflection = change[0] * precision
            variance -= reflection * change[0]
            change[width] = splat(0)
            if trail != NULL:
                trail[2 * t], trail[2 * t + 1] = precision, reflection
            for c in range(n_columns):
                state = states + c * stride
                innovation = cell(data, c * n + t)
                for j in range(n_lags):
                    innovation += term[lags[j]] * cell(data, c * n + t - lags[j])
                state[width] = splat(0)
                innovation -= state[0]
                out[c * n + t] = innovation * weight
                innovation *= precision
                if c + 1 < n_columns:
                    for j in range(width):
                        state[j] = state[j + 1] + gain[j] * innovation
                    continue
                for j in range(width):  # the inner loop: three multiply-adds
                    old, shifted = gain[j], change[j + 1]
                    state[j] = state[j + 1] + old * innovation
                    gain[j] = old - reflection * shifted
                    change[j] = shifted - reflection * old
            # Logarithms are slow, so take one only when the product nears overflow.
            if t % 8 == 7 and not all_within(product, 0, 1e150):
                add_log(&self.log_determinant, product, 1)
                product = one
        add_log(&self.log_determinant, product, 1)
        self.variance = variance

    cdef void advance_packed(
        self, Columns data, index first, index last, lanes* out
    ) noexcept nogil:
        """As `advance`, a sweep at a time, and without the determinant."""
        cdef index t = first, n = data.n_rows, steps, width, c, s, j
        cdef lanes weights[SWEEP]
        cdef lanes errors[SWEEP]
        cdef lanes total
        cdef lanes* state
        cdef double* gains
        while t < last:
            steps = min(<index>SWEEP, last - t)
            width = max(self.ma.degree, self.ar.degree - t)
            memset(self.sweep_gains, 0, (width + SWEEP) * SWEEP * sizeof(double))
            for s in range(steps):
                weights[s] = root(splat(1) / self.variance)
                self.move_gain(t + s, self.sweep_gains + s * SWEEP + s)
            for c in range(data.count):
                state = self.states + c * (self.reach + SWEEP)
                for s in range(SWEEP):
                    errors[s], state[width + s] = splat(0), splat(0)
                for s in range(steps):
                    total = filtered(&self.ar, data, c, t + s) - state[s]
                    for j in range(s):
                        total -= splat(self.sweep_gains[(s - 1) * SWEEP + j]) * errors[j]
                    errors[s] = total
                    out[c * n + t + s] = total * weights[s]
                gains = self.sweep_gains + (steps - 1) * SWEEP
                for j in range(width):
                    total = state[j + steps]
                    for s in range(SWEEP):
                        total += splat(gains[j * SWEEP + s]) * errors[s]
                    state[j] = total
            t += steps

    cdef inline void move_gain(self, index t, double* gains) noexcept nogil:
        """Take the recursions past row t, and leave its gains SWEEP apart."""
        cdef index j, width = max(self.ma.degree, self.ar.degree - t)
        cdef lanes* gain = self.gain
        cdef lanes* change = self.change
        cdef lanes precision = splat(1) / self.variance, old, shifted
        cdef lanes reflection = change[0] * precision
        self.variance -= reflection * change[0]
        change[width] = splat(0)
        if self.trail != NULL:
            self.trail[2 * t], self.trail[2 * t + 1] = precision, reflection
        for j in range(width):
            old, shifted = gain[j], change[j + 1]
            gains[j * SWEEP] = lane(old, 0) * lane(precision, 0)
            gain[j] = old - reflection * shifted
            change[j] = shifted - reflection * old

    cdef bint settle(self, index t) noexcept nogil:
        """Say whether the gain has become the MA operator, to rounding."""
        cdef index j, width = max(self.ma.degree, self.ar.degree - t)
        # The gain moves by products of two changes, so 1e-8 here is 1e-16 there.
        for j in range(width):
            if not all_within(self.change[j], -1e-8, 1e-8):
                return False
        memset(self.change, 0, width * sizeof(lanes))  # spares us denormal numbers
        return t >= self.ar.degree and all_within(self.variance, 1 - 1e-9, 1 + 1e-9)

    cdef void recurse(self, Columns data, index first, lanes* out) noexcept nogil:
        """The plain recursion from row `first`, which is at least the AR degree."""
        cdef index c = 0
        # Constant arguments let the compiler make a tight loop of each case.
        while data.layout != SCALARS and c + TOGETHER <= data.count:
            recurse_columns(self.ar, self.ma, data, BY_POINT, c, TOGETHER, first, out)
            c += TOGETHER
        while data.layout == SCALARS and c + 2 <= data.count:
            recurse_columns(self.ar, self.ma, data, SCALARS, c, 2, first, out)
            c += 2
        while c < data.count:
            if data.layout == SCALARS:
                recurse_columns(self.ar, self.ma, data, SCALARS, c, 1, first, out)
            else:
                recurse_columns(self.ar, self.ma, data, BY_POINT, c, 1, first, out)
            c += 1

    cdef void solve(self, lanes* columns, index count, index n) noexcept nogil:
        """Turn whitened columns into the inverse covariance times the original ones.

        This is the transpose of `whiten`, which must just have left its `trail`. The
        gains are found again by running their recursions backwards.
        """
        cdef Polynomial ar = self.ar, ma = self.ma
        cdef index c, t, i, width
        cdef lanes* column
        cdef lanes total, precision, weight
        for c in range(count):
            column = columns + c * n
            for t in range(n - 1, self.n_unsettled - 1, -1):
                total = column[t]
                for i in range(ma.n_lags - 1, -1, -1):
                    if t + ma.lags[i] < n:
                        total -= ma.term[ma.lags[i]] * column[t + ma.lags[i]]
                column[t] = total
        for t in range(self.n_unsettled - 1, -1, -1):
            width = max(ma.degree, ar.degree - t)
            precision = self.trail[2 * t]
            weight = root(precision)
            self.restore_gain(t, width)
            for c in range(count):
                column = columns + c * n + t
                dot(self.gain, column + 1, min(width, n - 1 - t), &total)
                column[0] = column[0] * weight - total * precision
        for c in range(count if ar.n_lags else 0):
            column = columns + c * n
            for t in range(n):
                total = column[t]
                for i in range(ar.n_lags):
                    if t + ar.lags[i] < n:
                        total += ar.term[ar.lags[i]] * column[t + ar.lags[i]]
                column[t] = total

    cdef inline void restore_gain(self, index t, index width) noexcept nogil:
        """Undo row t's step of the recursions."""
        cdef lanes* gain = self.gain
        cdef lanes* change = self.change
        cdef lanes reflection = self.trail[2 * t + 1], one = splat(1), old, moved
        cdef lanes scale = one / ((one - reflection) * (one + reflection))
        cdef index j
        for j in range(width - 1, -1, -1):
            moved = change[j]
            old = (gain[j] + reflection * moved) * scale
            gain[j] = old
            change[j + 1] = moved + reflection * old
        change[0] = reflection / self.trail[2 * t]

    cdef void state_covariance(self, index t, double* out, index stride) noexcept nogil:
        """Write the first lane's state covariance at row t: the upper triangle of `out`.

        It differs from its own shift by three outer products, so this is O(r^2).
        """
        cdef index q = self.ma.degree, width = max(q, self.ar.degree - t), i, j
        cdef double precision = 1 / lane(self.variance, 0), gain, change, term
        cdef double* gains = <double*>self.gain
        cdef double* changes = <double*>self.change
        cdef double* terms = <double*>(self.ma.term + 1)
        memset(out, 0, stride * stride * sizeof(double))
        for i in range(width - 1, -1, -1):
            gain, change = gains[i * LANES] * precision, changes[i * LANES] * precision
            for j in range(i, width):
                out[i * stride + j] = (
                    out[(i + 1) * stride + j + 1]
                    + change * changes[j * LANES] - gain * gains[j * LANES]
                )
            for j in range(i, q):
                out[i * stride + j] += terms[i * LANES] * terms[j * LANES]


cdef inline void recurse_columns(
    Polynomial ar, Polynomial ma, Columns data, Layout layout, index column, index count,
    index first, lanes* out,
) noexcept nogil:
    """Run `count` columns, from `column` on, through the plain recursion."""
    cdef index c, t, i, place, n_lags = 0, n = data.n_rows
    cdef lanes totals[TOGETHER]
    data.layout = layout
    for t in range(first, n):
        place = column * n + t
        while n_lags < ma.n_lags and ma.lags[n_lags] <= t:
            n_lags += 1
        for c in range(count):
            totals[c] = cell(data, place + c * n)
        for i in range(ar.n_lags):
            for c in range(count):
                totals[c] += ar.term[ar.lags[i]] * cell(data, place + c * n - ar.lags[i])
        for i in range(n_lags - 1, -1, -1):  # the newest is ready last
            for c in range(count):
                totals[c] -= ma.term[ma.lags[i]] * out[place + c * n - ma.lags[i]]
        for c in range(count):
            out[place + c * n] = totals[c]


cdef inline lanes filtered(
    const Polynomial* polynomial, Columns data, index column, index t
) noexcept nogil:
    """Apply a polynomial to a column at row t, with zeros before the first row."""
    cdef index i, lag, place = column * data.n_rows + t
    cdef lanes total = cell(data, place)
    for i in range(polynomial.n_lags):
        lag = polynomial.lags[i]
        if lag > t:
            break
        total += polynomial.term[lag] * cell(data, place - lag)
    return total


cdef void load(Polynomial* polynomial, const double[::1] terms) noexcept:
    cdef index lag
    polynomial.degree = terms.shape[0] - 1
    for lag in range(terms.shape[0]):
        polynomial.term[lag] = splat(terms[lag])
    note_lags(polynomial)


def arma_autocovariances(const double[::1] ar, const double[::1] ma, index last):
    """Return lags 0 to `last` for unit noise, or None if not stationary."""
    cdef index reach = max(last, ar.shape[0], ma.shape[0]), lag
    cdef ArmaFilter arma = ArmaFilter(reach, reach, 0)
    load(&arma.ar, ar)
    load(&arma.ma, ma)
    if not autocovariances(&arma.ar, &arma.ma, reach, arma.covariance, arma.scratch):
        return None
    cdef double[::1] result = np.empty(last + 1)
    for lag in range(last + 1):
        result[lag] = lane(arma.covariance[lag], 0)
    return result.base


def arma_filter(const double[::1] ar, const double[::1] ma, const double[::1] data):
    """Filter a series without gaps, for unit noise. None if not stationary.

    Return the standardised innovations, their variances, and the final state with
    the upper triangle of its covariance. The state leaves out the AR terms of the data.
    """
    cdef index n = data.shape[0], t
    cdef ArmaFilter arma = ArmaFilter(ar.shape[0] - 1, ma.shape[0] - 1, 1)
    cdef index r = arma.reach
    cdef lanes* out = arma.take_lanes(n)
    cdef double[::1] innovations = np.empty(n), variances = np.empty(n)
    cdef double[::1] state = np.zeros(r)
    cdef double[:, ::1] covariance = np.empty((r + 1, r + 1))
    cdef bint valid
    load(&arma.ar, ar)
    load(&arma.ma, ma)
    with nogil:
        valid = arma.start() and (
            n == 0 or arma.whiten(Columns(&data[0], 1, n, SCALARS), out, &variances[0])
        )
        for t in range(n):
            innovations[t] = lane(out[t], 0)
        for t in range(max(arma.ma.degree, arma.ar.degree - n)):
            state[t] = lane(arma.states[t], 0)
        arma.state_covariance(n, &covariance[0, 0], r + 1)
    if not valid:
        return None
    return innovations.base, variances.base, state.base, covariance.base[:r, :r]
