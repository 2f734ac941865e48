# Long memory: its autocovariances, and the inverse of their Toeplitz matrix.

def continue_fractional(double[::1] gamma, double d, double D, index period):
    """Fill in the autocovariances of (1 - B)^-d (1 - B^s)^-D past lag s, in place.

    The spectrum's logarithmic derivative is rational, which gives the recurrence
    (k - c) g[k] = (k - s + c) g[k - s] + 2d (g[k - 1] + ... + g[k - s + 1]), with
    c = d + sD.
    """
    cdef index k, j
    cdef double between = 0, c = d + period * D
    if period < 1:
        raise ValueError("The period must be 1 or more.")
    with nogil:
        for k in range(period + 1, gamma.shape[0]):
            if (k - 1) % period == 0:  # summed afresh, so that rounding cannot pile up
                between = 0
                for j in range(k - period + 1, k):
                    between += gamma[j]
            gamma[k] = ((k - period + c) * gamma[k - period] + 2 * d * between) / (k - c)
            between += gamma[k] - gamma[k - period + 1]


def divide_both_ways(double[::1] values, const index[::1] lags, const double[::1] terms):
    """Divide in place by 1 + sum of terms[i] B^lags[i], and by its mirror image."""
    cdef index n = values.shape[0], count = terms.shape[0], t, i
    cdef double total
    cdef Workspace clock = Workspace()
    check_indices(lags, count, 1, n)
    with nogil:
        for t in range(n):
            total = values[t]
            for i in range(count):
                if lags[i] <= t:
                    total -= terms[i] * values[t - lags[i]]
            values[t] = total
            clock.spend(count)
        for t in range(n - 1, -1, -1):
            total = values[t]
            for i in range(count):
                if t + lags[i] < n:
                    total -= terms[i] * values[t + lags[i]]
            values[t] = total
            clock.spend(count)


def durbin(const double[::1] gamma):
    """Return the longest prediction-error filter, and the reflection of each order.

    Return None if the autocovariances are not positive definite. The filter is held
    both ways round, so that one pass from left to right updates it and takes the next
    inner product. Zeros pad both copies to a whole number of steps.
    """
    cdef index n = gamma.shape[0], order, j
    cdef Workspace owner = Workspace()
    cdef double* forward = owner.take_doubles(n + 2 * LANES)
    cdef double* backward = owner.take_doubles(n + 2 * LANES) + n
    cdef double* later = owner.take_doubles(n + 2 * LANES)  # gamma from lag 1 on
    cdef double[::1] reflections = np.zeros(n)
    cdef double[::1] result = np.zeros(n)
    cdef double variance, error, reflection
    cdef lanes weight, first, second
    if n == 0 or not gamma[0] > 0:
        return None
    for j in range(1, n):
        later[j - 1] = gamma[j]
    backward -= 1
    forward[0] = backward[0] = 1
    variance, error = gamma[0], later[0]
    with nogil:
        for order in range(1, n):
            reflection = -error / variance
            variance *= (1 - reflection) * (1 + reflection)
            if not variance > 0:
                break
            reflections[order] = reflection
            backward -= 1
            weight, first, second = splat(reflection), splat(0), splat(0)
            j = 0
            while j <= order:  # two sums, because one would wait for each addition
                reflect(forward + j, backward + j, later + j, &weight, &first)
                j += LANES
                reflect(forward + j, backward + j, later + j, &weight, &second)
                j += LANES
            error = 0
            for j in range(LANES):
                error += lane(first, j) + lane(second, j)
            owner.spend(order)
    if not variance > 0:
        return None
    memcpy(&result[0], forward, n * sizeof(double))
    return result.base, reflections.base


cdef inline void reflect(
    double* forward, double* backward, double* gamma, lanes* weight, lanes* total
) noexcept nogil:
    cdef lanes old = (<lanes*>forward)[0], mirrored = (<lanes*>backward)[0]
    (<lanes*>forward)[0] = old + weight[0] * mirrored
    mirrored += weight[0] * old
    (<lanes*>backward)[0] = mirrored
    total[0] += mirrored * (<lanes*>gamma)[0]


def inverse_entries(const double[::1] first, const double[::1] second, const index[::1] rows):
    """Return some rows and the same columns of A A' - B B'. `rows` must rise.

    A and B are lower triangular Toeplitz matrices with the columns `first` and
    `second`, so each entry is a running sum down its diagonal (Trench).
    """
    cdef index n = first.shape[0], count = rows.shape[0], t = 0, i, j, width
    cdef Workspace owner = Workspace()
    cdef double* diagonals = owner.take_doubles(n)
    cdef double[:, ::1] result = np.empty((count, count))
    cdef const double* a
    cdef const double* b
    cdef double a0, b0
    check_indices(rows, count, 0, min(n, second.shape[0]))
    if second.shape[0] != n or (np.diff(rows) <= 0).any():
        raise ValueError("The columns must match, and the rows must rise.")
    with nogil:
        for i in range(count):
            width = rows[count - 1] - rows[i] + 1
            while t <= rows[i]:
                a, b = &first[t], &second[t]
                a0, b0 = a[0], b[0]
                for j in range(width):
                    diagonals[j] += a0 * a[j] - b0 * b[j]
                t += 1
                owner.spend(width)
            for j in range(i, count):
                result[i, j] = result[j, i] = diagonals[rows[j] - rows[i]]
    return result.base
