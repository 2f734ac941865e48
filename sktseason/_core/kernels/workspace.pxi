# Lanes, memory and interrupts: what every kernel needs.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log, sqrt
from libc.string cimport memcmp, memcpy, memmove, memset

import numpy as np

from sktseason._runtime.jobs import stop_if_abandoned

cdef extern from "lanes.h" nogil:
    ctypedef double lanes
    enum: LANES
    lanes splat(double x)
    double lane(lanes x, int i)
    lanes root(lanes x)
    void* aligned_new(size_t size)
    void aligned_delete(void* block)
    bint cpu_has_avx2()

ctypedef Py_ssize_t index

cdef enum:
    MOST_BLOCKS = 64
    # Arithmetic between two looks for Ctrl-C: some tens of milliseconds.
    WORK_BETWEEN_SIGNALS = 100000000

cdef enum Layout:
    SCALARS    # one number a cell, the same for every point
    BY_POINT   # each lane holds its own point's version of the column
    PACKED     # the lanes hold different columns, and the same point


cdef struct Columns:
    const double* cells   # column after column
    index count, n_rows
    Layout layout


cdef inline lanes cell(Columns columns, index place) noexcept nogil:
    if columns.layout == SCALARS:
        return splat(columns.cells[place])
    return (<lanes*>columns.cells)[place]


def runs_avx2():
    return cpu_has_avx2()


cdef class Workspace:
    """Owns blocks of zeroed memory, and lets Ctrl-C through to long loops."""

    cdef void* blocks[MOST_BLOCKS]
    cdef int n_blocks
    cdef double work

    def __dealloc__(self):
        for i in range(self.n_blocks):
            aligned_delete(self.blocks[i])

    cdef void* take(self, index count, size_t size) except NULL:
        cdef size_t total = max(count, 1) * size
        cdef void* block = aligned_new(total) if self.n_blocks < MOST_BLOCKS else NULL
        if block == NULL:
            raise MemoryError(f"Could not allocate {total:,} bytes.")
        self.blocks[self.n_blocks] = block
        self.n_blocks += 1
        return memset(block, 0, total)

    cdef lanes* take_lanes(self, index count) except NULL:
        return <lanes*>self.take(count, sizeof(lanes))

    cdef double* take_doubles(self, index count) except NULL:
        return <double*>self.take(count, sizeof(double))

    cdef index* take_indices(self, index count) except NULL:
        return <index*>self.take(count, sizeof(index))

    cdef int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work > WORK_BETWEEN_SIGNALS:
            self.work = 0
            with gil:
                PyErr_CheckSignals()
                stop_if_abandoned()
        return 0


cdef inline bint all_within(lanes x, double low, double high) noexcept nogil:
    """False also for NaN."""
    cdef int i
    for i in range(LANES):
        if not low < lane(x, i) < high:
            return False
    return True


cdef inline void add_log(lanes* total, lanes x, double weight) noexcept nogil:
    cdef int i
    for i in range(LANES):
        (<double*>total)[i] += weight * log(lane(x, i))


cdef inline void dot(lanes* x, lanes* y, index n, lanes* result) noexcept nogil:
    # Four sums, because one would wait for each addition in turn.
    cdef lanes a = splat(0), b = splat(0), c = splat(0), d = splat(0)
    cdef index t = 0
    while t + 4 <= n:
        a += x[t] * y[t]
        b += x[t + 1] * y[t + 1]
        c += x[t + 2] * y[t + 2]
        d += x[t + 3] * y[t + 3]
        t += 4
    while t < n:
        a += x[t] * y[t]
        t += 1
    result[0] = (a + b) + (c + d)
