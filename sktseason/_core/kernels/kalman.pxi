# The Kalman filter, for gaps and for coefficients that change with the season.
#
# Entry j of the state is what the past adds to the row j steps ahead. Observed,
# missing and diffuse rows differ only in their gain.

cdef enum:
    # Any other kind names the state column of the unknown that the row determines.
    OBSERVED = -1
    MISSING = -2

cdef enum:
    # A long covariance outgrows the cache, so several rows' changes to it are made in
    # one pass. Below LONG_REACH the bookkeeping costs more than that saves.
    LONG_REACH = 40
    DELAY = 12
    MOST_PRODUCTS = 3 * DELAY


cdef class DelayedCovariance(Workspace):
    """A covariance that is `steps` shifts and some outer products behind.

    The products are placed as the covariance stood before those shifts.
    """

    cdef index r, steps, count
    cdef double* cells      # the filter's own covariance
    cdef double* lefts      # r + DELAY + 1 for each product
    cdef double* rights
    cdef double* head

    def __init__(self, index r):
        self.r = r
        self.lefts = self.take_doubles(MOST_PRODUCTS * (r + DELAY + 1))
        self.rights = self.take_doubles(MOST_PRODUCTS * (r + DELAY + 1))
        self.head = self.take_doubles(r + 1)

    cdef void add(self, const double* left, double sign, const double* right) noexcept nogil:
        cdef index stride = self.r + DELAY + 1, j
        cdef double* own_left = self.lefts + self.count * stride
        cdef double* own_right = self.rights + self.count * stride
        memset(own_left, 0, stride * sizeof(double))
        memset(own_right, 0, stride * sizeof(double))
        for j in range(self.r):
            own_left[self.steps + j] = sign * left[j]
        memcpy(own_right + self.steps, right, self.r * sizeof(double))
        self.count += 1

    cdef void catch_up(self) noexcept nogil:
        cdef index i
        for i in range(self.r if self.steps else 0):
            self.write_row(i, self.cells + i * (self.r + 2))
        self.steps = self.count = 0

    cdef void write_row(self, index i, double* out) noexcept nogil:
        """Write row i as it stands now, from its diagonal on."""
        cdef index r = self.r, old = i + self.steps, kept = max(r - old, 0), size = r - i
        cdef index k, place, used = 0
        cdef double weights[MOST_PRODUCTS + 3]
        cdef const double* rights[MOST_PRODUCTS + 3]
        if kept:
            memcpy(out, self.cells + old * (r + 2), kept * sizeof(double))
        memset(out + kept, 0, (size - kept) * sizeof(double))
        for k in range(self.count):
            place = k * (r + DELAY + 1) + old
            if self.lefts[place] != 0:  # seasonal operators are mostly zeros
                weights[used], rights[used] = self.lefts[place], self.rights + place
                used += 1
        while used % 4:
            weights[used], rights[used] = 0, rights[0]
            used += 1
        for k in range(0, used, 4):
            add_four(out, size, weights + k, rights + k)


cdef inline void add_four(
    double* out, index size, const double* weights, const double** rows
) noexcept nogil:
    """Add four weighted rows to `out` in one pass."""
    cdef lanes a = splat(weights[0]), b = splat(weights[1])
    cdef lanes c = splat(weights[2]), d = splat(weights[3])
    cdef lanes* first = <lanes*>rows[0]
    cdef lanes* second = <lanes*>rows[1]
    cdef lanes* third = <lanes*>rows[2]
    cdef lanes* fourth = <lanes*>rows[3]
    cdef lanes* total = <lanes*>out
    cdef index j, k
    for j in range(size // LANES):
        total[j] = total[j] + a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for j in range(size // LANES * LANES, size):
        for k in range(4):
            out[j] += weights[k] * rows[k][j]


cdef class KalmanFilter(Workspace):
    """Row t is ar[m] . earlier rows + noise + ma[m] . earlier noise, m = seasons[t].

    Every column shares the gains. States past the data's columns have zero data.
    """

    cdef index r, n_seasons, n_states
    cdef double* ar           # season by lag - 1
    cdef double* ma
    cdef double* std
    cdef double* states       # r + 1 each, the last always zero
    cdef double* covariance   # r + 1 square; only the upper triangle is kept
    cdef double* feed
    cdef double* shock
    cdef double* cross
    cdef double* gain
    cdef DelayedCovariance delayed   # or None, for a short reach

    def __init__(self, index r, index n_seasons, index n_states):
        self.r, self.n_seasons, self.n_states = r, n_seasons, n_states
        self.ar = self.take_doubles(n_seasons * r)
        self.ma = self.take_doubles(n_seasons * r)
        self.std = self.take_doubles(n_seasons)
        self.states = self.take_doubles(n_states * (r + 1))
        self.covariance = self.take_doubles((r + 1) * (r + 1))
        self.feed, self.shock = self.take_doubles(r), self.take_doubles(r)
        self.cross, self.gain = self.take_doubles(r), self.take_doubles(r)
        if r >= LONG_REACH:
            self.delayed = DelayedCovariance(r)
            self.delayed.cells = self.covariance

    cdef int run(
        self, const double* data, index n_columns, index n, const index* kinds,
        const index* seasons, double* predictions, double* variances,
    ) except -1 nogil:
        """Filter n rows. `seasons` has n + r entries, or is NULL for one season."""
        cdef index r = self.r, t, j, c, kind, season
        cdef double std = self.std[0], variance, precision, value, error
        cdef double* state
        cdef double* head = self.covariance
        cdef double* feed = self.feed
        cdef double* shock = self.shock
        cdef double* cross = self.cross
        cdef double* gain = self.gain
        for j in range(r):
            feed[j], shock[j] = self.ar[j], self.ma[j] * std
        for t in range(n):
            if seasons != NULL:
                std = self.std[seasons[t]]
                for j in range(r):
                    season = seasons[t + j + 1] * r + j
                    feed[j], shock[j] = self.ar[season], self.ma[season] * std
            kind = kinds[t]
            if self.delayed is not None:
                head = self.delayed.head
                self.delayed.write_row(0, head)
            variance = variances[t] = head[0] + std * std
            precision = 1 / variance if variance > 0 else 0
            for j in range(r):
                cross[j] = head[j + 1] + std * shock[j]
                gain[j] = cross[j] * precision if kind == OBSERVED else -feed[j]
            if kind >= 0:
                state = self.states + kind * (r + 1)
                for j in range(r):
                    gain[j] = state[j + 1] / state[0]
            for c in range(self.n_states):
                state = self.states + c * (r + 1)
                value = 0
                if c < n_columns:
                    predictions[c * n + t] = state[0]
                    value = 0 if kind == MISSING else data[c * n + t]
                error = value - state[0]
                for j in range(r):
                    state[j] = state[j + 1] + feed[j] * value + gain[j] * error
            if self.delayed is None:
                self.move_covariance(variance, kind == OBSERVED)
            else:
                self.delay_covariance(variance, kind == OBSERVED)
            if t % 64 == 63:
                self.spend(64.0 * (r + 4) * (r + 4 + self.n_states))
        if self.delayed is not None:
            self.delayed.catch_up()
        return 0

    cdef void delay_covariance(self, double variance, bint best) noexcept nogil:
        """As `move_covariance`, but in arrears. This overwrites `cross`."""
        cdef index j
        self.delayed.steps += 1
        self.delayed.add(self.shock, 1, self.shock)
        self.delayed.add(self.gain, -1, self.cross)
        if not best:
            for j in range(self.r):
                self.cross[j] = variance * self.gain[j] - self.cross[j]
            self.delayed.add(self.cross, 1, self.gain)
        if self.delayed.steps == DELAY:
            self.delayed.catch_up()

    cdef inline void move_covariance(self, double variance, bint best) noexcept nogil:
        cdef index r = self.r, i, j
        cdef double* row
        cdef double* below
        cdef double* shock = self.shock
        cdef double* cross = self.cross
        cdef double* gain = self.gain
        cdef double a, b, excess
        for i in range(r):
            row = self.covariance + i * (r + 1)
            below = row + r + 2
            a, b = shock[i], gain[i]
            for j in range(i, r):
                row[j] = below[j] + a * shock[j] - b * cross[j]
            if not best:  # the best gain makes this term zero
                excess = variance * b - cross[i]
                for j in range(i, r):
                    row[j] += excess * gain[j]

    cdef int load(self, ar, ma, std) except -1:
        cdef index m, j
        cdef const double[:, :] ar_table = ar, ma_table = ma
        cdef const double[:] stds = std
        if not ar_table.shape[0] == ma_table.shape[0] == stds.shape[0] == self.n_seasons:
            raise ValueError("The tables disagree on the number of seasons.")
        for m in range(self.n_seasons):
            self.std[m] = stds[m]
            for j in range(min(ar_table.shape[1], self.r)):
                self.ar[m * self.r + j] = ar_table[m, j]
            for j in range(min(ma_table.shape[1], self.r)):
                self.ma[m * self.r + j] = ma_table[m, j]
        return 0


cdef int check_indices(
    const index[::1] values, index count, index low, index high
) except -1:
    """Refuse an index array that would lead a kernel out of its memory."""
    cdef index t
    if values.shape[0] < count:
        raise ValueError(f"Expected {count} indices, not {values.shape[0]}.")
    for t in range(count):
        if not low <= values[t] < high:
            raise ValueError(f"Index {values[t]} is outside [{low}, {high}).")
    return 0


def kalman_filter(
    ar, ma, std, const index[::1] seasons, const double[:, ::1] data,
    const index[::1] kinds, states, covariance,
):
    """Return predictions, their variances, and the final states and covariance.

    Of either covariance only the upper triangle counts.
    """
    cdef index n_columns = data.shape[0], n = data.shape[1]
    cdef index n_states = states.shape[0], r = states.shape[1]
    cdef KalmanFilter kalman = KalmanFilter(r, len(std), n_states)
    cdef double[:, ::1] predictions = np.empty((n_columns, n))
    cdef double[::1] variances = np.empty(n)
    cdef const index* season = NULL
    if min(r, n_columns) < 1 or n_columns > n_states:
        raise ValueError("Every column needs a state.")
    check_indices(kinds, n, MISSING, n_states)
    if kalman.n_seasons > 1:
        check_indices(seasons, n + r, 0, kalman.n_seasons)
        season = &seasons[0]
    kalman.load(ar, ma, std)
    own_states = np.asarray(<double[:n_states, :r + 1]>kalman.states)[:, :r]
    own_covariance = np.asarray(<double[:r + 1, :r + 1]>kalman.covariance)[:r, :r]
    own_states[...], own_covariance[...] = states, covariance
    if n:
        with nogil:
            kalman.run(
                &data[0, 0], n_columns, n, &kinds[0], season, &predictions[0, 0],
                &variances[0],
            )
    return predictions.base, variances.base, own_states.copy(), own_covariance.copy()
