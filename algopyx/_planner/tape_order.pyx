"""Runs a schedule's loops and kernels in the order of the tape, where that needs far less memory than its rounds.

Rounds begin all the independent passes of a Python loop before they finish any, and so hold the temporaries of all.
The tape finishes one pass before the next, and adds each part of an adjoint as soon as it exists. But it has all the
values before any tangent, where rounds let them advance together. So both orders are weighed.
"""

from algopyx._planner.schedule cimport Schedule
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, PLACE, VIEW, Ints, args_of, filled

from math import prod

cdef enum:
    FITS_CACHE = 1 << 16  # elements
    SMALL_ARRAY = 256     # elements that scalar code may keep waiting

cdef enum Progress:
    UNSEEN
    OPENED   # what it needs is on the stack
    WAITING  # scalar code that gathers until a loop or a kernel needs some of it
    DONE


def prefer_less_memory(Schedule schedule):
    """Changes the schedule's order and rounds, or leaves them."""
    cdef double peak = peak_memory(schedule, schedule.order.at)
    if peak <= FITS_CACHE:
        return
    cdef TapeOrder other = TapeOrder(schedule)
    if 2 * peak_memory(schedule, other.order.at) < peak:
        schedule.order, schedule.rounds = other.order, other.rounds


cdef inline int in_memory(Graph graph, int node) noexcept:
    return args_of(graph, node)[0] if graph.nodes[node].kind == VIEW else node


cdef double peak_memory(Schedule schedule, const int* order) except -1:
    """The most elements that are held at once, roughly."""
    cdef Graph graph = schedule.graph
    cdef const int* groups = schedule.groups.at
    cdef Ints reads = filled(graph.length, 0), held = filled(graph.length, False)
    cdef double size = 0.0, peak = 0.0
    cdef int index, node, written, k, arg
    for index in range(schedule.count):
        node = written = order[index]
        while schedule.totals.at[written] != NONE:
            written = schedule.totals.at[written]
        if graph.nodes[written].shape and schedule.reads.at[written] and not held.at[written]:
            held.at[written] = True
            size += prod(graph.shape(written))
            peak = max(peak, size)
        for k in range(graph.nodes[node].count):
            arg = args_of(graph, node)[k]
            if groups[node] != NONE and groups[arg] == groups[node]:
                continue
            arg = in_memory(graph, arg)
            reads.at[arg] += 1
            if held.at[arg] and reads.at[arg] == schedule.reads.at[arg]:
                size -= prod(graph.shape(arg))
    return peak


cdef class TapeOrder:
    """Each loop or kernel gets a round of its own. A loop goes by the name of its group, one of its members."""

    cdef Schedule schedule
    cdef Graph graph
    cdef Ints order, rounds, works, progress
    cdef Ints first_member, next_member
    cdef list waiting
    cdef int count, round

    def __init__(self, Schedule schedule):
        cdef Graph graph = schedule.graph
        cdef int index, node, group, late
        self.schedule, self.graph, self.waiting = schedule, graph, []
        self.order, self.rounds = filled(schedule.count, NONE), filled(graph.length, 0)
        self.works, self.progress = filled(graph.length, False), filled(graph.length, UNSEEN)
        self.first_member, self.next_member = filled(graph.length, NONE), filled(graph.length, NONE)
        cdef Ints due = filled(graph.length, NONE)  # a loop is due at its last function, or else at its one place
        for index in range(schedule.count - 1, -1, -1):
            node = schedule.order.at[index]
            group = self.unit_of(node)
            self.works.at[node] = True
            self.next_member.at[node], self.first_member.at[group] = self.first_member.at[group], node
            if due.at[group] == NONE or graph.nodes[due.at[group]].kind == PLACE:
                due.at[group] = node
        for late in range(2):
            for node in range(graph.length):
                if self.works.at[node] and due.at[self.unit_of(node)] == node and schedule.late[node] == late:
                    self.visit(self.unit_of(node))
            self.run_waiting()

    cdef inline int unit_of(self, int node) noexcept:
        return node if self.schedule.groups.at[node] == NONE else self.schedule.groups.at[node]

    cdef int visit(self, int unit) except -1:
        """Runs the unit after all that it needs."""
        cdef list stack = [unit]
        cdef int member, k, needed
        while stack:
            unit = stack[-1]
            if self.progress.at[unit] != UNSEEN:
                stack.pop()
                if self.progress.at[unit] == OPENED:
                    self.run(unit)
                continue
            self.progress.at[unit] = OPENED
            member = self.first_member.at[unit] if self.works.at[unit] else unit
            while member != NONE:
                for k in range(self.graph.nodes[member].count - 1, -1, -1):
                    needed = self.unit_of(args_of(self.graph, member)[k])
                    if self.progress.at[needed] == UNSEEN:
                        stack.append(needed)
                member = self.next_member.at[member]
        return 0

    cdef int run(self, int unit) except -1:
        cdef Graph graph = self.graph
        cdef int member = self.first_member.at[unit] if self.works.at[unit] else unit
        cdef bint waits = self.reads_waiting(member)
        if self.works.at[unit] and (graph.nodes[unit].kind == KERNEL or self.schedule.groups.at[unit] != NONE):
            if waits:
                self.run_waiting()
            while member != NONE:
                self.append(member)
                member = self.next_member.at[member]
            self.progress.at[unit] = DONE
            self.round += 1
        elif self.works.at[unit] or waits:
            self.progress.at[unit] = WAITING
            self.waiting.append(unit)
            if graph.nodes[unit].kind == FUNCTION:
                member = in_memory(graph, args_of(graph, unit)[0])
                if graph.nodes[member].shape and self.is_large_temporary(member):
                    self.run_waiting()
        else:
            self.progress.at[unit] = DONE
        return 0

    cdef bint is_large_temporary(self, int array) except -1:
        """Whether waiting to load from it would keep much memory for few numbers."""
        if not self.graph.nodes[array].count:
            return False
        return prod(self.graph.shape(array)) > SMALL_ARRAY * <long long>self.schedule.reads.at[array]

    cdef bint reads_waiting(self, int member) noexcept:
        cdef int k
        while member != NONE:
            for k in range(self.graph.nodes[member].count):
                if self.progress.at[args_of(self.graph, member)[k]] == WAITING:
                    return True
            member = self.next_member.at[member]
        return False

    cdef int run_waiting(self) except -1:
        cdef int node
        for node in self.waiting:
            self.progress.at[node] = DONE
            if self.works.at[node]:
                self.append(node)
        self.waiting.clear()
        self.round += 1
        return 0

    cdef void append(self, int node) noexcept:
        self.order.at[self.count], self.rounds.at[node] = node, self.round
        self.count += 1
