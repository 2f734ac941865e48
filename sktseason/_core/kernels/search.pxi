# Maximising one likelihood over many models and starts, without the GIL.

cdef double ROUGH = 1e-3   # the tolerance that is enough to compare starts


cdef class Models:
    """Models laid end to end, with their starting points. Built once and reused."""

    cdef index[::1] factors, lags, edges, start_edges, n_starts
    cdef double[::1] starts
    cdef index count
    cdef readonly tuple largest   # parameters, AR degree, MA degree

    def __init__(self, models, starts):
        """`starts` has an array for each model; NaN stands for the best value so far."""
        pairs = [pair for model in models for pair in model]
        self.count = len(models)
        # One spare entry, so that an empty model still has an address.
        self.factors = np.array([factor for factor, _ in pairs] + [0], np.intp)
        self.lags = np.array([lag for _, lag in pairs] + [0], np.intp)
        self.edges = np.cumsum([0] + [len(model) for model in models], dtype=np.intp)
        self.starts = np.concatenate([np.ravel(table) for table in starts] + [[0.0]])
        self.start_edges = np.cumsum([0] + [np.size(s) for s in starts], dtype=np.intp)
        self.n_starts = np.array([len(table) for table in starts], np.intp)
        sizes = []
        for model, table in zip(models, starts, strict=True):
            if list(model) != sorted(set(model)) or np.shape(table)[1] != len(model):
                raise ValueError("A model's terms must be sorted, and match its starts.")
            if any([factor < 0 or lag < 1 for factor, lag in model]):
                raise ValueError("Lags must be positive.")
            degrees = [0, 0]
            for factor, lag in dict(model).items():
                degrees[factor % 2] += lag
            sizes.append((len(model), *degrees))
        self.largest = tuple(map(max, zip(*sizes)))

    cdef bint embed(
        self, index small, index large, const double* source, double* target
    ) noexcept nogil:
        """If `small` is nested in `large`, write its point there, padded with zeros."""
        cdef index i = self.edges[small], j
        for j in range(self.edges[large], self.edges[large + 1]):
            target[j - self.edges[large]] = 0
            if (
                i < self.edges[small + 1]
                and self.factors[i] == self.factors[j] and self.lags[i] == self.lags[j]
            ):
                target[j - self.edges[large]] = source[i - self.edges[small]]
                i += 1
        return i == self.edges[small + 1]


cdef class SarimaSearch(SarimaLikelihood):
    """A likelihood together with the models that it was sized for."""

    cdef Models models
    cdef double* candidate

    def __init__(
        self, Models models, data, method, floor, *, n_dummies=0, gaps=None,
        gaps_per_dummy=1, held=None, double variance=0,
    ):
        SarimaLikelihood.__init__(
            self, data, n_dummies, method, floor, models.largest, gaps, gaps_per_dummy, held
        )
        self.models, self.variance = models, variance
        self.candidate = self.take_doubles(models.largest[0])

    cdef void choose(self, index model) noexcept nogil:
        cdef index first = self.models.edges[model]
        self.select(
            &self.models.factors[first], &self.models.lags[first],
            self.models.edges[model + 1] - first,
        )

    def maximise(
        self, double tolerance, index max_iter, const double[:, ::1] warm,
        index most_parameters,
    ):
        """Fit every model, from `warm` or from the best model nested in it.

        Return a row for each: its search point, and [iterations, terms, sum of
        squares, log-determinant, slopes], the iterations negative if they ran out. A
        model that is too large or inadmissible gets NaN.
        """
        cdef index count = self.models.count, width = self.models.largest[0], model
        cdef double[:, ::1] points = np.zeros((count, width + 1))
        cdef double[:, ::1] results = np.full((count, width + self.n_columns + 2), NAN)
        cdef double* losses = self.take_doubles(count)
        cdef bint converged
        cdef double* best
        if warm is not None and (warm.shape[0] != count or warm.shape[1] != width + 1):
            raise ValueError("The warm start does not match the models.")
        self.natural = False
        with nogil:
            for model in range(count):
                self.choose(model)
                losses[model] = INFINITY
                if self.size > most_parameters or self.n_effective < 1:
                    continue
                best = &points[model, 0]
                if warm is None:
                    self.inherit(model, &points[0, 0], width + 1, losses)
                else:
                    memcpy(best, &warm[model, 0], width * sizeof(double))
                losses[model] = self.resume(best, tolerance, max_iter, &converged)
                losses[model] = self.explore(
                    model, best, losses[model], tolerance, max_iter, &converged
                )
                if tolerance < ROUGH and losses[model] < INFINITY:
                    self.settle_unit_roots(best, tolerance, max_iter)
                if losses[model] < INFINITY and self.describe(best, width, &results[model, 1]):
                    results[model, 0] = self.n_iter if converged else -self.n_iter
        return points.base, results.base

    def results_at(self, const double[:, ::1] points, const double[:] iterations):
        """Return the results of `maximise` for points that another search has found."""
        cdef index count = self.models.count, width = self.models.largest[0], model
        cdef double[:, ::1] results = np.full((count, width + self.n_columns + 2), NAN)
        if not (points.shape[0] == iterations.shape[0] == count and points.shape[1] > width):
            raise ValueError("The points do not match the models.")
        self.natural = False
        with nogil:
            for model in range(count):
                if isnan(iterations[model]):
                    continue
                self.choose(model)
                if self.describe(&points[model, 0], width, &results[model, 1]):
                    results[model, 0] = iterations[model]
        return results.base

    cdef int describe(self, const double* x, index width, double* row) except -1 nogil:
        """Write the terms at x in `width` places, then the report; 0 if inadmissible."""
        cdef lanes* out
        cdef lanes log_determinant
        cdef index i
        for i in range(self.size):
            self.point[i] = splat(x[i])
        if not (self.profile() and self.residuals(&out, &log_determinant)):
            return 0
        for i in range(self.size):
            row[i] = lane(self.terms[i], 0)
        self.report(0, out, log_determinant, row + width)
        return 1

    cdef void inherit(
        self, index model, double* points, index stride, const double* losses
    ) noexcept nogil:
        """Set a model's point to the best nested model's."""
        cdef double best = INFINITY
        cdef index other
        # Looking no further back keeps a search of many models linear in their number.
        for other in range(max(model - 1000, 0), model):
            if losses[other] < best and self.models.embed(
                other, model, points + other * stride, self.candidate
            ):
                best = losses[other]
                memcpy(points + model * stride, self.candidate, self.size * sizeof(double))

    cdef double resume(
        self, double* x, double tolerance, index max_iter, bint* converged
    ) except? -1 nogil:
        """Descend from another fit's optimum.

        The slope is always zero at an MA root on the unit circle, so step inside first.
        """
        cdef double* inside = self.candidate
        # Estimates pile up at 1 over a width of about 1 / n; 40 caps the step at 0.05.
        cdef double edge = 1 - 2 / (self.n_effective + 40), loss, before
        cdef bint moved = False
        cdef index i
        self.rival = NULL
        for i in range(self.size):
            x[i] = inside[i] = min(max(x[i], -self.bound[i]), self.bound[i])
            if self.bound[i] == 1 and fabs(x[i]) > edge:
                inside[i], moved = edge if x[i] > 0 else -edge, True
        if moved and self.probe(x, 0, &before):
            loss = self.minimise(inside, tolerance, max_iter, converged)
            if loss < before + tolerance:
                memcpy(x, inside, self.size * sizeof(double))
                return loss
        loss = self.minimise(x, tolerance, max_iter, converged)
        if loss == INFINITY:
            memset(x, 0, self.size * sizeof(double))
            loss = self.minimise(x, tolerance, max_iter, converged)
        return loss

    cdef double explore(
        self, index model, double* best, double least, double tolerance, index max_iter,
        bint* converged,
    ) except? -1 nogil:
        """Try the model's other starts against `best`, whose loss is `least`."""
        cdef index k = self.size, start, i
        cdef double* starts = &self.models.starts[self.models.start_edges[model]]
        cdef double* x = self.candidate
        cdef bint finished
        for start in range(self.models.n_starts[model]):
            for i in range(k):
                x[i] = best[i] if isnan(starts[start * k + i]) else starts[start * k + i]
            self.rival, self.rival_loss = best, least
            if self.minimise(x, ROUGH, max_iter, &finished) < least - ROUGH:
                self.rival = NULL
                memcpy(best, x, k * sizeof(double))
                least = self.minimise(best, tolerance, max_iter, converged)
        return least

    cdef int settle_unit_roots(
        self, double* x, double tolerance, index max_iter
    ) except -1 nogil:
        """Finish a fit with AR roots near the unit circle, where rounding drowns slopes.

        Wide differences settle the rest; only then may the roots pass their bound.
        """
        cdef index i, n_iter = self.n_iter
        cdef double loss
        cdef bint finished, pressing = False
        self.rival = NULL
        # Rounding errors grow with the variance: below this, twelve digits are left.
        if not self.probe(x, 0, &loss) or self.ar_variance < 1e4:
            return 0
        self.spacing = WIDE_STEP
        self.minimise(x, tolerance, max_iter, &finished)
        self.spacing = STEP
        for i in range(self.size):
            if self.bound[i] == AR_BOUND and fabs(x[i]) > AR_BOUND - 5e-4:
                self.bound[i], pressing = LAST_AR_BOUND, True
        if pressing:
            self.minimise(x, tolerance, max_iter, &finished)
        self.n_iter = n_iter
        return 0

    def evaluate(self, const double[:, ::1] terms):
        """Return [sum of squares, log-determinant, slopes] at each row of terms.

        The model is the first. A row is NaN if it is not stationary.
        """
        cdef index count = terms.shape[0], first = 0, i, j
        cdef index width = LANES if self.slopes is None else 1
        cdef double[:, ::1] results = np.full((count, self.n_columns + 1), NAN)
        cdef lanes* out
        cdef lanes log_determinant
        self.choose(0)
        self.natural = True
        if terms.shape[1] != self.size:
            raise ValueError("The terms do not match the model.")
        with nogil:
            while first < count:
                width = min(width, count - first)
                for i in range(self.size):
                    for j in range(LANES):
                        (<double*>self.point)[i * LANES + j] = terms[first + j % width, i]
                if self.profile() and self.residuals(&out, &log_determinant):
                    for j in range(width):
                        self.report(j, out, log_determinant, &results[first + j, 0])
                elif width > 1:
                    width = 1  # one bad lane must not take its neighbours with it
                    continue
                first += width
        return results.base

    def triangle_of_last_point(self):
        """Return the Gram-Schmidt triangle: squared norms on the diagonal, slopes above."""
        cdef index m = self.n_columns
        cdef double* cells = <double*>self.full_triangle()
        return np.asarray(<double[:m, :m, :LANES]>cells)[:m - 1, :m - 1, 0].copy()
