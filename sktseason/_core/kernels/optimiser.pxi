# Levenberg-Marquardt for a likelihood written as a sum of squares.

# Of the finite differences. A forward difference is biased by half its step, and at this
# one that moves the optimum by less than rounding does.
cdef double STEP = 1e-6, WIDE_STEP = 5e-5
cdef double TOWARDS_BOUND = 0.9    # the share of the way that one step may go

# Damping for each row, against a curvature of about 1 a row: at first, and at least.
cdef double FIRST_DAMPING = 2e-3, LEAST_DAMPING = 1e-9


cdef class Objective(Workspace):
    """Minimises n/2 ln(sum of squares): minus the profile log-likelihood.

    Scaling the residuals by the 2n-th root of the determinant brings that into the sum.
    If the `variance` is known, the loss is (squares / variance + log-determinant) / 2.
    """

    cdef index size, n_rows
    cdef index first_scale     # parameters from here on are log standard deviations
    cdef double n_effective
    cdef double floor          # added to the sum of squares, so a perfect fit is finite
    cdef double variance       # of the noise, or 0 to profile it out
    cdef lanes* determinants   # the log-determinants of each block, for a known variance
    cdef double spacing        # STEP, or WIDE_STEP where rounding errors are large
    cdef readonly index n_iter  # of the last descent without a rival; its start counts
    cdef double* bound
    cdef const double* rival   # an optimum already found, or NULL
    cdef double rival_loss
    cdef lanes* point
    cdef lanes* columns        # the residuals, then their differences, LANES to a block
    cdef lanes* first_sums     # the products of block 0 with itself
    cdef double* gradient
    cdef double* previous_gradient
    cdef double* gauss         # J'J
    cdef double* secant        # what J'J misses of the Hessian
    cdef double* factor
    cdef double* step
    cdef double* trial
    cdef double* work_vector
    cdef index* free

    cdef int reserve(self, index size, index n_rows) except -1:
        self.n_rows, self.spacing = n_rows, STEP
        self.point = self.take_lanes(size)
        self.columns = self.take_lanes((size // LANES + 1) * n_rows * (size >= LANES))
        self.first_sums = self.take_lanes(LANES)
        self.determinants = self.take_lanes(size // LANES + 1)
        self.bound, self.step = self.take_doubles(size), self.take_doubles(size)
        self.trial, self.work_vector = self.take_doubles(size), self.take_doubles(size)
        self.gradient = self.take_doubles(size)
        self.previous_gradient = self.take_doubles(size)
        self.gauss = self.take_doubles(size * size)
        self.secant = self.take_doubles(size * size)
        self.factor = self.take_doubles(size * size)
        self.free = self.take_indices(size)
        return 0

    cdef int residuals(self, lanes** out, lanes* log_determinant) except -1 nogil:
        """Point `out` at the standardised residuals of `point`; 0 if inadmissible."""
        return 0

    cdef int profile(self) except -1 nogil:
        """Solve for what `residuals` holds still, at a `point` with equal lanes.

        At its best value such a parameter adds nothing to the gradient, so the
        neighbours of the point may share it. 0 if the point is inadmissible.
        """
        return 1

    cdef int probe(self, const double* x, index block, double* loss) except -1 nogil:
        """Evaluate one block of points: point 0 is x, and point i + 1 moves x[i]."""
        cdef index i, t, n = self.n_rows
        cdef lanes* out = self.columns + block * n
        cdef double* base = <double*>self.columns
        cdef lanes* residuals
        cdef lanes scale, keep = splat(1), value
        cdef lanes sums[LANES]
        cdef bint more_blocks = self.size >= LANES
        for i in range(self.size):
            self.point[i] = splat(x[i])
        if block == 0 and not self.profile():
            return 0
        for i in range(self.size):
            if (i + 1) // LANES == block:
                (<double*>&self.point[i])[(i + 1) % LANES] += self.inward(x[i])
        if not self.residuals(&residuals, &scale):
            return 0
        if self.variance:
            self.determinants[block], scale = scale, splat(0)
        for i in range(LANES):
            (<double*>&scale)[i] = exp(lane(scale, i) / (2 * self.n_effective))
        if block > 0:
            for t in range(n):
                out[t] = residuals[t] * scale - splat(base[t * LANES])
            return all_within(scale, 0, INFINITY)
        (<double*>&keep)[0] = 0
        for i in range(LANES):
            sums[i] = splat(0)
        # Summing here saves two more trips through memory, which a long series feels.
        for t in range(n):
            value = residuals[t] * scale
            value -= keep * splat(lane(value, 0))
            for i in range(LANES):
                sums[i] += splat(lane(value, i)) * value
            if more_blocks:
                out[t] = value
        for i in range(LANES):
            self.first_sums[i] = sums[i]
        if self.variance:
            loss[0] = 0.5 * (lane(sums[0], 0) / self.variance + lane(self.determinants[0], 0))
        else:
            loss[0] = 0.5 * self.n_effective * log(lane(sums[0], 0) + self.floor)
        return all_within(sums[0], -INFINITY, INFINITY)

    cdef int linearise(self, const double* x, double loss) except -1 nogil:
        """Set the gradient and J'J, once block 0 has been probed at x."""
        cdef index i
        cdef int valid = self.difference(x, loss)
        if not valid or self.spacing == STEP:
            return valid
        # Wide differences are biased; a second set, twice as wide, takes that out.
        memcpy(self.work_vector, self.gradient, self.size * sizeof(double))
        self.spacing = 2 * WIDE_STEP
        valid = self.probe(x, 0, &loss) and self.difference(x, loss)
        self.spacing = WIDE_STEP
        for i in range(self.size):
            self.gradient[i] = 2 * self.work_vector[i] - self.gradient[i]
        return valid

    cdef int difference(self, const double* x, double loss) except -1 nogil:
        cdef index k = self.size, n = self.n_rows, a, b, i, j, t, row, column
        cdef lanes sums[LANES]
        cdef lanes* left
        cdef lanes* right
        cdef double value, scale = self.n_effective * exp(-2 * loss / self.n_effective)
        cdef double* determinants = <double*>self.determinants
        if self.variance:
            scale = 1 / self.variance
        for a in range(1, k // LANES + 1):
            if not self.probe(x, a, NULL):
                return 0
        for a in range(k // LANES + 1):
            for b in range(a + 1):
                left, right = self.columns + a * n, self.columns + b * n
                for i in range(LANES):
                    sums[i] = splat(0) if a else self.first_sums[i]
                for t in range(n if a else 0):
                    for i in range(LANES):
                        sums[i] += splat((<double*>left)[t * LANES + i]) * right[t]
                for i in range(LANES):
                    row = a * LANES + i - 1
                    for j in range(LANES if 0 <= row < k else 0):
                        column = b * LANES + j - 1
                        value = lane(sums[i], j) * scale / self.inward(x[row])
                        if column < 0:
                            self.gradient[row] = value
                        elif column <= row:
                            # J'J holds only half of a scale's curvature.
                            value *= 2 if column >= self.first_scale else 1
                            value /= self.inward(x[column])
                            self.gauss[row * k + column] = value
                            self.gauss[column * k + row] = value
            self.spend(<double>a * n * LANES)
        for i in range(k if self.variance else 0):
            self.gradient[i] += 0.5 * (determinants[i + 1] - determinants[0]) / self.inward(x[i])
        return 1

    cdef double minimise(
        self, double* x, double tolerance, index max_iter, bint* converged
    ) except? -1 nogil:
        """Move x downhill, and return its loss; infinity if x is inadmissible."""
        cdef index k = self.size, i, steps = 0
        cdef double loss, trial_loss, expected, gained, length
        cdef double damping = FIRST_DAMPING * self.n_effective
        cdef double least = LEAST_DAMPING * self.n_effective
        converged[0] = True
        if not (self.probe(x, 0, &loss) and self.linearise(x, loss)):
            return INFINITY
        memset(self.secant, 0, k * k * sizeof(double))
        while k:
            expected = self.propose(x, damping)
            if expected < 0:
                memset(self.secant, 0, k * k * sizeof(double))
                damping *= 4
                continue
            if not expected > tolerance or self.is_futile(x, loss, expected):
                break
            if steps == max_iter:
                converged[0] = False
                break
            steps += 1
            # A ridge may rise towards the boundary for ever, by amounts too small to matter.
            if steps > 40 and tolerance < 1e-5:
                tolerance *= 1.1
            length = 0
            for i in range(k):
                self.trial[i] = x[i] + self.step[i]
                self.previous_gradient[i] = self.gradient[i]
                length += self.step[i] * self.step[i]
            if not (self.probe(self.trial, 0, &trial_loss) and trial_loss < loss):
                damping = max(4 * damping, 2 * expected / length)
                continue
            gained, loss = loss - trial_loss, trial_loss
            memcpy(x, self.trial, k * sizeof(double))
            if not self.linearise(x, loss):
                break
            if gained > 0.5 * expected:  # the quadratic model holds: trust it further
                damping = max(damping / 5, least)
            # Far from the optimum J'J alone is the better guide.
            if gained < 2:
                self.correct_curvature()
            else:
                memset(self.secant, 0, k * k * sizeof(double))
        if self.rival == NULL:
            self.n_iter = min(steps + 1, max_iter)
        return loss

    cdef bint is_futile(self, const double* x, double loss, double expected) noexcept nogil:
        """Say whether this descent only leads back to the rival, or stalls far above it."""
        cdef index i
        if self.rival == NULL or loss < self.rival_loss:
            return False
        # Twenty more such steps would still leave it two units of likelihood behind.
        if loss - self.rival_loss > 20 * expected + 2:
            return True
        # Distinct optima are seldom within a tenth of each other in every coordinate.
        for i in range(self.size):
            if fabs(x[i] + self.step[i] - self.rival[i]) > 0.1:
                return False
        return True

    cdef void correct_curvature(self) noexcept nogil:
        """Make J'J + secant agree with the last step, by a damped BFGS update.

        J'J alone crawls along the ridges where AR and MA terms cancel, and it
        vanishes at an MA root on the unit circle.
        """
        cdef index k = self.size, i, j
        cdef double* seen = self.previous_gradient
        cdef double* modelled = self.work_vector
        cdef double curvature = 0, model_curvature = 0, share
        for i in range(k):
            seen[i] = self.gradient[i] - seen[i]
            modelled[i] = 0
            for j in range(k):
                share = self.gauss[i * k + j] + self.secant[i * k + j]
                modelled[i] += share * self.step[j]
            curvature += seen[i] * self.step[i]
            model_curvature += modelled[i] * self.step[i]
        if not model_curvature > 0:
            memset(self.secant, 0, k * k * sizeof(double))
            return
        # Powell's damping, with his constants, keeps the update positive definite.
        if curvature < 0.2 * model_curvature:
            share = 0.8 * model_curvature / (model_curvature - curvature)
            for i in range(k):
                seen[i] = share * seen[i] + (1 - share) * modelled[i]
            curvature = 0.2 * model_curvature
        for i in range(k):
            for j in range(k):
                self.secant[i * k + j] += (
                    seen[i] * seen[j] / curvature
                    - modelled[i] * modelled[j] / model_curvature
                )

    cdef double propose(self, const double* x, double damping) noexcept nogil:
        """Set a step inside the bounds. Return its expected gain; negative if none."""
        cdef index k = self.size, n_free = k, i, j, worst
        cdef double room, share, least, limit = 0, expected = 0, bend
        for i in range(k):
            self.free[i] = i
        while n_free:
            if not self.solve(n_free, damping):
                return -1 if damping < 1e100 else 0
            worst, least = -1, 1
            for j in range(n_free):
                i = self.free[j]
                room = (self.bound[i] if self.step[i] > 0 else -self.bound[i]) - x[i]
                share = TOWARDS_BOUND * room / self.step[i] if self.step[i] else 1
                if share < least:
                    worst, least, limit = j, share, TOWARDS_BOUND * room
            if worst < 0:
                break
            n_free -= 1
            self.step[self.free[worst]] = limit
            self.free[worst], self.free[n_free] = self.free[n_free], self.free[worst]
        for i in range(k):
            bend = 0
            for j in range(k):
                bend += (self.gauss[i * k + j] + self.secant[i * k + j]) * self.step[j]
            expected -= self.step[i] * (self.gradient[i] + 0.5 * bend)
        return expected

    cdef bint solve(self, index n_free, double damping) noexcept nogil:
        """Newton's step in the free parameters, by Cholesky, the others' being set."""
        cdef index k = self.size, i, j, m, cell
        cdef double* lower = self.factor
        cdef double* right = self.work_vector
        cdef index* free = self.free
        cdef double total
        for i in range(n_free):
            right[i] = -self.gradient[free[i]]
            for j in range(n_free, k):
                cell = free[i] * k + free[j]
                right[i] -= (self.gauss[cell] + self.secant[cell]) * self.step[free[j]]
            for j in range(i + 1):
                cell = free[i] * k + free[j]
                total = self.gauss[cell] + self.secant[cell]
                for m in range(j):
                    total -= lower[i * k + m] * lower[j * k + m]
                if j < i:
                    lower[i * k + j] = total * lower[j * k + j]
                    right[i] -= lower[i * k + j] * right[j]
                elif total + damping > 0:
                    lower[i * k + i] = 1 / sqrt(total + damping)
                    right[i] *= lower[i * k + i]
                else:
                    return False
        for i in range(n_free - 1, -1, -1):
            for j in range(i + 1, n_free):
                right[i] -= lower[j * k + i] * right[j]
            right[i] *= lower[i * k + i]
            self.step[free[i]] = right[i]
        return True

    cdef inline double inward(self, double x) noexcept nogil:
        return -self.spacing if x > 0 else self.spacing
