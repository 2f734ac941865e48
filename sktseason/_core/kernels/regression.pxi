# Least squares on whitened columns, the last of which is the target.
#
# The result is a triangle: each column's squared norm, less what the earlier ones
# explain, on the diagonal, and the slopes of the later columns on it to the right.

cdef enum:
    PANEL = 4   # the rows that Cholesky's factorisation takes together

# Normal equations lose twice the digits that Gram-Schmidt does. They are trusted while
# every column keeps this share of its squared norm, which leaves ten digits.
cdef double LEAST_SHARE = 1e-6


cdef void orthogonalise(lanes* columns, index m, index n, lanes* triangle) noexcept nogil:
    """Leave the residuals in the last column, by Gram-Schmidt in each lane."""
    cdef index a, b, t
    cdef lanes* left
    cdef lanes* right
    cdef lanes norm, slope
    for a in range(m - 1):
        left = columns + a * n
        dot(left, left, n, &norm)
        triangle[a * m + a] = norm
        for b in range(a + 1, m):
            right = columns + b * n
            dot(left, right, n, &slope)
            slope /= norm
            triangle[a * m + b] = slope
            for t in range(n):
                right[t] -= slope * left[t]


cdef void back_substitute(
    lanes* triangle, index m, index which, double* slopes
) noexcept nogil:
    """Write the slopes that one lane of a triangle stands for."""
    cdef index a, b
    for a in range(m - 2, -1, -1):
        slopes[a] = lane(triangle[a * m + m - 1], which)
        for b in range(a + 1, m - 1):
            slopes[a] -= lane(triangle[a * m + b], which) * slopes[b]


cdef class Cholesky(Workspace):
    """A positive definite matrix in each lane, and then its lower factor.

    Rows of the lower triangle lie end to end. The factor's diagonal is held inverted.
    """

    cdef index size, padded
    cdef lanes* cells

    def __init__(self, index size):
        self.size = size
        self.padded = (size + PANEL - 1) // PANEL * PANEL
        self.cells = self.take_lanes(self.padded * (self.padded + 1) // 2)

    cdef inline lanes* row(self, index i) noexcept nogil:
        return self.cells + i * (i + 1) // 2

    cdef int factorise(self) except -1 nogil:
        """Return 0 unless the matrix is positive definite in every lane."""
        cdef index panel, i, j, first
        for i in range(self.size, self.padded):
            memset(self.row(i), 0, i * sizeof(lanes))
            self.row(i)[i] = splat(1)
        for panel in range(self.padded // PANEL):
            i = panel * PANEL
            first = self.leading_zeros(i) // 2 * 2
            for j in range(first, i + PANEL, 2):
                if not self.eliminate(i, j, first):
                    return 0
            self.spend(<double>PANEL * (i - first) * (i - first))
        return 1

    cdef index leading_zeros(self, index top) noexcept nogil:
        """Count the zeros that start every row of a panel: its factor has them too."""
        cdef index i, j
        for j in range(top):
            for i in range(top, top + PANEL):
                if not all_within(self.row(i)[j], -1e-300, 1e-300):
                    return j
        return top

    cdef inline bint eliminate(self, index top, index j, index first) noexcept nogil:
        """Finish columns j and j + 1 of a panel: eight sums fill the registers."""
        cdef lanes* rows[PANEL]
        cdef lanes sums[2 * PANEL]
        cdef lanes* upper = self.row(j)
        cdef lanes* lower = self.row(j + 1)
        cdef lanes rest
        cdef index i, t, side
        for i in range(PANEL):
            rows[i] = self.row(top + i)
            sums[2 * i] = sums[2 * i + 1] = splat(0)
        for t in range(first, j):
            for i in range(PANEL):
                sums[2 * i] += rows[i][t] * upper[t]
                sums[2 * i + 1] += rows[i][t] * lower[t]
        for side in range(2):
            for i in range(max(j + side - top, 0), PANEL):
                rest = rows[i][j + side] - sums[2 * i + side]
                if side:
                    rest -= rows[i][j] * lower[j]
                if top + i > j + side:
                    rows[i][j + side] = rest * (lower[j + 1] if side else upper[j])
                elif all_within(rest, 0, INFINITY):
                    rows[i][j + side] = splat(1) / root(rest)
                else:
                    return False
        return True

    cdef void divide(self, lanes* x) noexcept nogil:
        """Multiply x by the inverse of the factor."""
        cdef index i
        cdef lanes total
        for i in range(self.size):
            dot(self.row(i), x, i, &total)
            x[i] = (x[i] - total) * self.row(i)[i]

    cdef void divide_by_transpose(self, lanes* x) noexcept nogil:
        cdef index i, j
        cdef lanes* row
        cdef lanes value
        for i in range(self.size - 1, -1, -1):
            row = self.row(i)
            value = x[i] * row[i]
            x[i] = value
            for j in range(i):
                x[j] -= row[j] * value

    cdef void add_log_determinant(self, lanes* total) noexcept nogil:
        cdef index i
        for i in range(self.size):
            add_log(total, self.row(i)[i], -2)


cdef class Slopes(Workspace):
    """Many regressors at one point, with a column in each lane.

    `remainder` is the dummies, and then the target less what the regressors explain.
    """

    cdef const double[:, ::1] data
    cdef index n_dummies
    cdef Columns packed, remainder
    cdef lanes* whitened       # the caller writes `packed` here, filtered
    cdef lanes* triangle
    cdef double* values
    cdef double* squares
    cdef Cholesky products

    def __init__(self, const double[:, ::1] data, index n_dummies):
        cdef index m = data.shape[0], n = data.shape[1], c, t
        cdef index blocks = (m + LANES - 1) // LANES
        cdef double* packed = <double*>self.take_lanes(blocks * n)
        cdef double* remainder = self.take_doubles((n_dummies + 1) * n)
        for c in range(m):
            for t in range(n):
                packed[(c // LANES * n + t) * LANES + c % LANES] = data[c, t]
        memcpy(remainder, &data[0, 0], n_dummies * n * sizeof(double))
        self.data, self.n_dummies = data, n_dummies
        self.packed = Columns(packed, blocks, n, PACKED)
        self.remainder = Columns(remainder, n_dummies + 1, n, SCALARS)
        self.whitened = self.take_lanes(blocks * n)
        self.triangle = self.take_lanes(m * m)
        self.values, self.squares = self.take_doubles(m), self.take_doubles(m)
        self.products = Cholesky(m)

    cdef int solve(self) except -1 nogil:
        cdef index m = self.data.shape[0], n = self.data.shape[1], c, t
        cdef double* rest = <double*>self.remainder.cells + self.n_dummies * n
        cdef const double* column
        cdef double slope
        if not self.by_normal_equations():
            self.by_gram_schmidt()
        back_substitute(self.triangle, m, 0, self.values)
        memcpy(rest, &self.data[m - 1, 0], n * sizeof(double))
        for c in range(self.n_dummies, m - 1):
            column, slope = &self.data[c, 0], self.values[c]
            for t in range(n):
                rest[t] -= slope * column[t]
        return 0

    cdef int by_normal_equations(self) except -1 nogil:
        """Set the triangle, or return 0 if that would lose too many digits."""
        cdef index m = self.data.shape[0], a, b
        cdef lanes inverse
        for a in range(self.packed.count):
            for b in range(0, a + 1, 2):
                self.multiply(a, b, min(b + 1, a))
            self.spend(<double>a * self.packed.n_rows * LANES)
        for a in range(m):
            self.squares[a] = lane(self.products.row(a)[a], 0)
        if not self.products.factorise():
            return 0
        for a in range(m):
            inverse = self.products.row(a)[a]
            self.triangle[a * m + a] = splat(1) / (inverse * inverse)
            if not lane(self.triangle[a * m + a], 0) > LEAST_SHARE * self.squares[a]:
                return 0
            for b in range(a + 1, m):
                self.triangle[a * m + b] = self.products.row(b)[a] * inverse
        return 1

    cdef void multiply(self, index a, index b, index c) noexcept nogil:
        """Set the products of block a's columns with those of blocks b and c."""
        cdef index n = self.packed.n_rows, t, i, j, row
        cdef const double* left = <double*>(self.whitened + a * n)
        cdef lanes* first = self.whitened + b * n
        cdef lanes* second = self.whitened + c * n
        cdef lanes with_first[LANES]
        cdef lanes with_second[LANES]
        cdef lanes* products
        for i in range(LANES):
            with_first[i] = with_second[i] = splat(0)
        for t in range(n):
            for i in range(LANES):
                with_first[i] += splat(left[t * LANES + i]) * first[t]
                with_second[i] += splat(left[t * LANES + i]) * second[t]
        for i in range(min(<index>LANES, self.products.size - a * LANES)):
            row = a * LANES + i
            products = self.products.row(row)
            for j in range(LANES):
                if b * LANES + j <= row:
                    products[b * LANES + j] = splat(lane(with_first[i], j))
                if c * LANES + j <= row:
                    products[c * LANES + j] = splat(lane(with_second[i], j))

    cdef int by_gram_schmidt(self) except -1 nogil:
        cdef index m = self.data.shape[0], n = self.packed.n_rows, a, block, j, t
        # The target's place is free until the slopes are known.
        cdef double* left = <double*>self.remainder.cells + self.n_dummies * n
        cdef lanes* right
        cdef lanes slopes
        cdef double norm = 0
        for a in range(m - 1):
            for t in range(n):
                left[t] = lane(self.whitened[a // LANES * n + t], a % LANES)
            for block in range(a // LANES, self.packed.count):
                right = self.whitened + block * n
                slopes = splat(0)
                for t in range(n):
                    slopes += splat(left[t]) * right[t]
                if block == a // LANES:
                    norm = lane(slopes, a % LANES)
                slopes /= splat(norm)
                for t in range(n):
                    right[t] -= slopes * splat(left[t])
                for j in range(max(block * LANES, a + 1), min((block + 1) * LANES, m)):
                    self.triangle[a * m + j] = splat(lane(slopes, j % LANES))
            self.triangle[a * m + a] = splat(norm)
            self.spend(<double>m * n)
        return 0
