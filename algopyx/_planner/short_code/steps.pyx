"""Short code before it has an order and a file: each step makes one value, and its words refer to earlier steps."""

from libc.stdint cimport intptr_t
from libc.string cimport memcmp, memcpy, memset

from algopyx._tape.nodes cimport NONE

cdef enum:
    MOST_WORDS = 1 << 30


cdef class Steps:
    """A step runs at `time`, or else as soon as its operands exist; and at every call only if it is `late`."""

    def __cinit__(self):
        self.step_room, self.word_room, self.pool, self.calls, self.addresses = Words(), Words(), Words(), [], []
        self.begin(0, 0, OTHER, 0.0, 0)

    cdef int begin(self, int opcode, i64 size, Role role, double cost, i64 words) except -1:
        """Starts a step, to which at most so many words are added after its result."""
        if self.word_count + words + 3 > self.word_capacity:  # `take_over` borrows one
            self.grow(words + 3)
        self.steps = <Step*>self.step_room.extend(sizeof(Step)) - self.count
        self.steps[self.count] = Step(self.word_count, size, self.time, NONE, 0, cost, self.late, role, False, False)
        self.words[self.word_count], self.words[self.word_count + 1] = Word(opcode, LITERAL), Word(0, self.count)
        self.word_count += 2
        self.count += 1
        return 0

    cdef int grow(self, i64 words) except -1:
        if self.word_capacity + words > MOST_WORDS:
            raise MemoryError("the code of this computation does not fit in memory")
        self.word_room.extend((words + 1024) * sizeof(Word))
        self.words, self.word_capacity = <Word*>self.word_room.data, self.word_room.size // sizeof(Word)
        return 0

    cdef void write_from(self, i64 offset) noexcept:
        """The latest step writes from this entry of its value on."""
        self.words[self.steps[self.count - 1].start + 1].number = offset

    cdef void take_over(self, int base) noexcept:
        """The latest step starts from the value of `base`, which is copied if something else still needs it."""
        operand(self, Place(base, 0), 0)
        self.word_count -= 1
        self.steps[self.count - 1].base, self.steps[self.count - 1].size = base, self.steps[base].size

    cdef void address(self, void* function) noexcept:
        cdef int[2] halves = [0, 0]
        memcpy(halves, &function, sizeof(intptr_t))
        literal(self, halves[0])
        literal(self, halves[1])

    cdef bint is_paired(self, Place vector) noexcept:
        """Whether its two halves are known to be equal, so that two entries are broadcast to any number of rows."""
        if vector.step != POOL:
            return vector.offset == 0 and self.steps[vector.step].paired
        if (vector.offset + 4) * <i64>sizeof(double) > self.pool.size:
            return False
        return not memcmp(self.constants() + vector.offset, self.constants() + vector.offset + 2, 2 * sizeof(double))

    cdef int new_constants(self, i64 size) except -1:
        """The offset in the pool of so many zeros. An array starts on a vector, and fills its last one."""
        cdef i64 end = self.pool.size // sizeof(double), start = end if size == 1 else in_vectors(end)
        cdef i64 added = start - end + (1 if size == 1 else in_vectors(size))
        if end + added > MOST_WORDS:
            raise MemoryError("the constants of this computation do not fit in memory")
        memset(self.pool.extend(added * sizeof(double)), 0, added * sizeof(double))
        return start

    cdef double* constants(self) noexcept:
        return <double*>self.pool.data
