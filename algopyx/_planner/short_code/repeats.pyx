"""Finds the operations on numbers that a loop repeats, and which of them lie on a recurrence.

A *group* is the nodes that one operation of the loop's body has left, and goes by the first of them. Any other node is
a group of its own. Groups are told apart by their nodes' marks: a mistake there loses a chance, but never a result.
"""

from libc.stdint cimport uint64_t

from algopyx._interpreter.program cimport Words
from algopyx._tape.nodes cimport FUNCTION, NONE, Node, args_of, filled
from algopyx._tape.shapes cimport mixed

cdef enum:
    FEWEST_MEMBERS = 32
    FAR = 32

cdef struct Marks:
    uint64_t own  # of the operation, its site and its distance from its latest operand
    uint64_t key  # of the same for its operands too
    int rank      # among the operations on numbers
    int latest    # member of its group so far


cdef class Repeats:
    """`order` lists `count` groups, each after those that it needs; those of one `circle` need each other."""

    def __init__(self, Graph graph, list roots, bytearray late):
        self.graph, self.needed = graph, graph.needed(roots)
        if self.find_groups(late):
            self.find_circles()

    cdef bint find_groups(self, const char* late) except -1:
        """Returns whether any has several members."""
        cdef Graph graph = self.graph
        cdef const char* needed = self.needed
        cdef const Node* at
        cdef int numbers = 0, mask = 1, node, k, slot, first, distance
        cdef uint64_t key
        for node in range(graph.length):
            numbers += needed[node] and graph.nodes[node].kind == FUNCTION and not graph.nodes[node].shape
        if numbers < max(2 * FEWEST_MEMBERS, self.needed.count(1) // 2):  # else arrays take most of the time
            return False
        while mask < 2 * numbers:
            mask = 2 * mask + 1
        cdef Words room = Words()
        cdef Marks* marks = <Marks*>room.extend(sizeof(Marks) * graph.length)
        cdef Ints table = filled(mask + 1, NONE)
        self.group, self.next_member = filled(graph.length, NONE), filled(graph.length, NONE)
        self.sizes = filled(graph.length, 0)
        for node in range(graph.length):
            at, first = &graph.nodes[node], node
            if not needed[node]:
                continue
            marks[node] = Marks(mixed(2 * at.kind + late[node], at.shape), 0, -FAR, node)
            if at.kind == FUNCTION and not at.shape:
                marks[node].rank, distance, key = self.numbers, FAR, 0
                self.numbers += 1
                for k in range(at.count):
                    distance = min(distance, marks[node].rank - marks[args_of(graph, node)[k]].rank)
                    key = mixed(key, marks[args_of(graph, node)[k]].own)
                marks[node].own = mixed(mixed(marks[node].own, distance), <uint64_t>at.site << 32 | at.code)
                key = marks[node].key = mixed(key, marks[node].own)
                slot = key & mask
                while (first := table.at[slot]) != NONE:
                    if marks[first].key == key and graph.nodes[first].code == at.code:
                        self.next_member.at[marks[first].latest] = node
                        break
                    slot = (slot + 1) & mask
                else:
                    first = table.at[slot] = node
            self.group.at[node], marks[first].latest = first, node
            self.sizes.at[first] += 1
        cdef bint found = False
        for node in range(graph.length - 1, -1, -1):
            if needed[node] and self.sizes.at[self.group.at[node]] < FEWEST_MEMBERS:
                self.group.at[node], self.next_member.at[node], self.sizes.at[node] = node, NONE, 1
            found |= self.sizes.at[node] > 1
        return found

    cdef int find_circles(self) except -1:
        """The strongly connected components, by Tarjan's algorithm (1972) without recursion."""
        cdef Graph graph = self.graph
        cdef Ints numbers = filled(graph.length, NONE), lowest = filled(graph.length, NONE)
        cdef Ints members = filled(graph.length, NONE), positions = filled(graph.length, 0)  # of the next operand
        cdef Ints path = filled(graph.length, NONE), open_groups = filled(graph.length, NONE)
        cdef int seen = 0, depth, opened = 0, start, group, member, other
        self.order, self.circle = filled(graph.length, NONE), filled(graph.length, NONE)
        self.is_recurrent = filled(graph.length, False)
        for start in range(graph.length):
            path.at[0], depth = start, self.group.at[start] == start and numbers.at[start] == NONE
            while depth:
                group = path.at[depth - 1]
                if numbers.at[group] == NONE:
                    numbers.at[group] = lowest.at[group] = seen
                    members.at[group] = open_groups.at[opened] = group
                    seen, opened = seen + 1, opened + 1
                member = members.at[group]
                if member == NONE:
                    depth -= 1
                    while lowest.at[group] == numbers.at[group] and self.circle.at[group] == NONE:
                        opened -= 1
                        other = self.order.at[self.count] = open_groups.at[opened]
                        self.circle.at[other] = group
                        self.count += 1
                    continue
                if positions.at[group] == graph.nodes[member].count:
                    members.at[group], positions.at[group] = self.next_member.at[member], 0
                    continue
                other = self.group.at[args_of(graph, member)[positions.at[group]]]
                if numbers.at[other] == NONE:
                    path.at[depth] = other
                    depth += 1
                    continue
                positions.at[group] += 1
                if self.circle.at[other] == NONE:
                    lowest.at[group], self.is_recurrent.at[group] = min(lowest.at[group], lowest.at[other]), True
        return 0
