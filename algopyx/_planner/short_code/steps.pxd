from algopyx._interpreter.program cimport Words
from algopyx._kernels.kernel cimport i64


cdef enum:
    POOL = 0          # the step whose value holds all the constants
    CALL_KERNEL = -1  # in place of an opcode; the words are the result, the call's number, the site and the arguments
    RESERVE = -2      # and for a step that only takes a place
    LITERAL = -1      # in place of the step that a word refers to
    ADDRESS = -2      # and there, for a word that numbers one of `addresses`

cdef enum Role:
    OTHER
    GIVES_NUMBER  # and so leaves it in a register of the processor
    GIVES_VECTOR
    GIVES_NOTHING

cdef struct Place:
    int step  # whose value it lies in
    int offset

cdef struct Word:
    int number  # to which the place of the step's value is added
    int step

cdef struct Step:
    int start    # of its words
    int size     # of its value
    int time
    int base     # the step whose value it changes in place, or NONE
    int reads
    float cost   # in nanoseconds
    char late
    char role
    char paired  # its value is a vector whose two halves are equal
    char reuses  # its result may take the place of an operand


cdef class Steps:
    cdef Words step_room, word_room, pool
    cdef Step* steps
    cdef Word* words
    cdef int count, word_count, word_capacity
    cdef int time
    cdef bint late
    cdef list calls, addresses

    cdef int begin(self, int opcode, i64 size, Role role, double cost, i64 words) except -1
    cdef int grow(self, i64 words) except -1
    cdef void write_from(self, i64 offset) noexcept
    cdef void take_over(self, int base) noexcept
    cdef void address(self, void* function) noexcept
    cdef bint is_paired(self, Place vector) noexcept
    cdef int new_constants(self, i64 size) except -1
    cdef double* constants(self) noexcept


cdef inline void literal(Steps steps, i64 number) noexcept:
    steps.words[steps.word_count] = Word(number, LITERAL)
    steps.word_count += 1


cdef inline void operand(Steps steps, Place place, i64 offset) noexcept:
    cdef Step* step = &steps.steps[steps.count - 1]
    steps.words[steps.word_count] = Word(place.offset + offset, place.step)
    steps.word_count += 1
    steps.steps[place.step].reads += 1
    if steps.steps[place.step].late == step.late:
        step.time = max(step.time, steps.steps[place.step].time)


cdef inline Place result(Steps steps) noexcept:
    return Place(steps.count - 1, 0)


cdef inline i64 in_vectors(i64 size) noexcept:
    return (size + 3) & ~3
