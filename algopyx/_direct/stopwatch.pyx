"""Measures the time of a direct sweep by source line. The clock is read only where the line changes."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.outline cimport NEEDED, Outline
from algopyx._tape.nodes cimport NONE, filled

from algopyx._tape.sites import site_at

cdef enum:
    TRIALS = 5
    READINGS_IN_A_TRIAL = 200


cdef inline i64 now() noexcept:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return <i64>time.tv_sec * 1000000000 + time.tv_nsec


@cython.final
cdef class Stopwatch:
    """`lines` has one site for each source line of the graph. One thread at a time."""

    def __init__(self, Graph graph):
        cdef int node, site, last = 0
        cdef dict numbers = {}
        for node in range(graph.length):
            last = max(last, graph.nodes[node].site)
        self.graph, self.line_of_site, self.lines = graph, filled(last + 1, NONE), []
        for node in range(graph.length):
            site = graph.nodes[node].site
            if self.line_of_site.at[site] == NONE:
                place = site_at(site)
                self.line_of_site.at[site] = numbers.setdefault((place.file, place.line), len(numbers))
                if len(numbers) > len(self.lines):
                    self.lines.append(place)
        self.line = self.idle = len(self.lines)
        self.tallies = <Tally*>PyMem_Calloc(self.idle + 1, sizeof(Tally))
        if self.tallies == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.tallies)

    cdef void enter(self, int node) noexcept:
        """From now on, time counts for this node's line."""
        cdef int line = self.line_of_site.at[self.graph.nodes[node].site]
        if line != self.line:
            self.switch_to(line)

    cdef void stop(self) noexcept:
        self.switch_to(self.idle)

    cdef void switch_to(self, int line) noexcept:
        cdef i64 time = now()
        self.tallies[self.line].nanoseconds += time - self.since
        self.tallies[self.line].readings += 1
        self.line, self.since = line, time

    cdef double reading_cost(self) noexcept:
        """A reading takes as long as several scalar operations, so it must not count for their line."""
        cdef i64 start, least = 0
        cdef int trial, _
        for trial in range(TRIALS):
            start = now()
            for _ in range(READINGS_IN_A_TRIAL):
                self.stop()
            least = min(least, self.since - start) if trial else self.since - start
        return <double>least / <double>READINGS_IN_A_TRIAL

    def evaluate(self, Evaluator evaluator, Outline outline):
        """Times the values, at a point where the recording holds."""
        cdef int node, code
        if evaluator.graph is not self.graph or outline.graph is not self.graph:
            raise ValueError("these values belong to another tape")
        evaluator.table.make_room()
        for node in range(self.graph.length):
            if not node & 0xFFF:
                PyErr_CheckSignals()
            if outline.flags[node] & NEEDED and not evaluator.table.counts[node]:
                self.enter(node)
                if code := evaluator.run(node):
                    evaluator.fail(node, code)
        self.stop()

    def take_seconds(self):
        """The time of each line since the last call."""
        cdef double cost = self.reading_cost()
        seconds = [
            1e-9 * max(self.tallies[line].nanoseconds - cost * self.tallies[line].readings, 0.0)
            for line in range(self.idle)
        ]
        memset(self.tallies, 0, (self.idle + 1) * sizeof(Tally))
        return seconds
