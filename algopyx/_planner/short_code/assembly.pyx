"""Puts steps in order, gives their values places in the file, and writes the program."""

cimport numpy as cnp
from libc.stdint cimport int32_t, intptr_t

from algopyx._interpreter.program cimport ABSOLUTE, WORKSPACE, Binding, Operand, Program, padded
from algopyx._kernels.elementwise.functions cimport COPY
from algopyx._kernels.kernel cimport Kernel, i64
from algopyx._kernels.short_code.instructions cimport (
    CALL, CHECK, FORMS, FORMULA_COUNT, ON_MANY, ON_NUMBER, READ, SPLAT, SPLAT_LATEST, STOP, WRITE,
)
from algopyx._planner.short_code.lowering cimport Lowering
from algopyx._planner.short_code.steps cimport (
    ADDRESS, CALL_KERNEL, GIVES_NUMBER, GIVES_VECTOR, OTHER, POOL, RESERVE, Step, Steps, Word,
)
from algopyx._planner.writer cimport POLL_INTERVAL, begin_instruction, end_workspace
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport NONE, Ints, filled

from algopyx._kernels.short_code.machine import SHORT_CODE

cnp.import_array()

cdef enum:
    SIZE_CLASSES = 256
    LARGEST_FILE = 1 << 30


def short_program(Graph graph, list inputs, list roots, int output_count, int late_inputs):
    """The first `output_count` roots are the outputs. No array may be empty."""
    cdef Program program = Program(
        [graph.shape(node) for node in inputs], [graph.shape(node) for node in roots[:output_count]]
    )
    steps = Lowering(graph, inputs, roots, output_count, late_inputs)
    Assembly(program, steps, graph.length, len(inputs) - late_inputs)
    return program


cdef int size_class(i64 size, i64* capacity) noexcept:
    """Sizes are rounded up, by an eighth at most, so that arrays of nearly one size can take turns."""
    cdef int shift = 2
    while size > 16 << shift:
        shift += 1
    capacity[0] = 1 if size == 1 else ((size - 1 >> shift) + 1) << shift
    return 8 * (shift - 2) + (capacity[0] >> shift)


cdef class Assembly:
    """Steps gather into one piece of code, which began at `start`, until a kernel must run."""

    cdef Program program
    cdef Steps source
    cdef Step* steps
    cdef Ints places, next_spare
    cdef int[SIZE_CLASSES] spare  # for each class, a step whose place is free again
    cdef i64 end, next_number, scratch, start
    cdef int latest_number, latest_vector
    cdef double polled_at
    cdef dict buffers, specs
    cdef list checks

    def __init__(self, Program program, Steps source, int times, int early_inputs):
        cdef int k, step
        cdef bint late = False
        self.program, self.source, self.steps, self.specs = program, source, source.steps, {}
        self.places, self.next_spare = filled(source.count, 0), filled(source.count, NONE)
        for k in range(SIZE_CLASSES):
            self.spare[k] = NONE
        program.presets, self.end, self.start = source.pool, padded(source.pool.size // sizeof(double)), NONE
        self.steps[POOL].reads += 1
        cdef Ints order = self.in_order(times)
        for k in range(1, source.count):
            step = order.at[k]
            if self.steps[step].late and not late:
                late = True
                self.end_early_part(early_inputs, order, k)
            if source.words[self.steps[step].start].number == CALL_KERNEL:
                self.write_kernel(step)
            else:
                self.write_step(step)
        self.end_code()
        self.lay_out_workspace()

    cdef Ints in_order(self, int times):
        cdef Ints starts = filled(2 * times + 1, 0), order = filled(self.source.count, NONE)
        cdef int k, key
        for k in range(self.source.count):
            starts.at[self.steps[k].late * times + self.steps[k].time + 1] += 1
        for k in range(2 * times):
            starts.at[k + 1] += starts.at[k]
        for k in range(self.source.count):
            key = self.steps[k].late * times + self.steps[k].time
            order.at[starts.at[key]] = k
            starts.at[key] += 1
        return order

    cdef int end_early_part(self, int early_inputs, Ints order, int count) except -1:
        """What is still needed then stays for the calls that follow."""
        cdef int k
        self.end_code()
        for k in range(count):
            self.steps[order.at[k]].reads += 1
        self.program.first_late = self.program.instruction_count
        self.program.early_inputs = early_inputs if self.program.first_late else 0
        return 0

    # Places

    cdef int allocate(self, int step) except -1:
        cdef i64 capacity
        cdef int kind = size_class(self.steps[step].size, &capacity), spare = self.spare[kind]
        if spare != NONE:
            self.places.at[step], self.spare[kind] = self.places.at[spare], self.next_spare.at[spare]
        elif capacity == 1 and self.next_number & 7:
            self.places.at[step] = self.next_number
            self.next_number += 1
        else:
            self.end = self.end if capacity == 4 else padded(self.end)
            self.places.at[step] = self.end
            if capacity == 1:
                self.next_number, capacity = self.end + 1, 8
            self.end += capacity + (8 if capacity > 256 else 0)  # large arrays start on different cache sets
            if self.end > LARGEST_FILE:
                raise MemoryError("the arrays of this computation do not fit in memory")
        return 0

    cdef void free_if_unread(self, int step) noexcept:
        cdef i64 capacity
        cdef int kind
        if self.steps[step].reads == 0:
            kind = size_class(self.steps[step].size, &capacity)
            self.next_spare.at[step], self.spare[kind] = self.spare[kind], step

    cdef void free_operands(self, const Word* words, int count) noexcept:
        cdef int k
        for k in range(2, count):
            if words[k].step >= 0 and words[k].step != words[1].step:
                self.steps[words[k].step].reads -= 1
                self.free_if_unread(words[k].step)

    cdef int place_result(self, int step, const Word* words, int count) except -1:
        cdef int base = self.steps[step].base
        cdef int32_t* code
        if self.steps[step].reuses:
            self.free_operands(words, count)
        if base != NONE and self.steps[base].reads == 1:
            self.places.at[step] = self.places.at[base]
        elif self.steps[step].size:
            self.allocate(step)
            if base != NONE:
                self.steps[base].reads -= 1
                code = self.new_words(3 if self.steps[step].size == 1 else 5)
                code[0], code[1], code[2] = FORMS * COPY + ON_NUMBER, self.places.at[step], self.places.at[base]
                if self.steps[step].size > 1:
                    code[0], code[3], code[4] = FORMS * COPY + ON_MANY, self.steps[step].size, 0
                self.latest_number = NONE
        if not self.steps[step].reuses:
            self.free_operands(words, count)
        if self.steps[step].size:
            self.free_if_unread(step)
        return 0

    # Instructions

    cdef inline int word_count(self, int step) noexcept:
        cdef int stop = self.steps[step + 1].start if step + 1 < self.source.count else self.source.word_count
        return stop - self.steps[step].start

    cdef int32_t* new_words(self, int count) except NULL:
        if self.start == NONE:
            self.start, self.buffers, self.checks = self.program.specs.size // sizeof(i64), {}, []
            self.latest_number = self.latest_vector = NONE
        return <int32_t*>self.program.specs.extend(count * sizeof(int32_t))

    cdef int write_step(self, int step) except -1:
        cdef const Word* words = self.source.words + self.steps[step].start
        cdef int count = self.word_count(step), opcode = words[0].number, role = self.steps[step].role, k
        self.place_result(step, words, count)
        if opcode == RESERVE:
            return 0
        cdef int32_t* code = self.new_words(count - (opcode == CHECK))
        cdef int latest = self.latest_number if role == GIVES_NUMBER else self.latest_vector
        for k in range(count - (opcode == CHECK)):
            code[k] = words[k].number + (self.places.at[words[k].step] if words[k].step >= 0 else 0)
        if opcode < FORMS * FORMULA_COUNT:
            for k in range(2, count if role != OTHER else 0):
                if words[k].step == latest:
                    code[0] = opcode + k - 1
            if opcode % FORMS == ON_NUMBER:
                self.latest_number = NONE  # it may have written one entry of an array
        else:
            if SPLAT <= opcode < SPLAT_LATEST:
                latest, k = self.latest_number if opcode == SPLAT else self.latest_vector, 2
                while k < count and words[k].step == latest:
                    k += 1
                code[0] += SPLAT_LATEST - SPLAT if k == count else 0
            elif opcode == READ or opcode == WRITE:
                code[count - 1] = self.buffers.setdefault(code[count - 1], len(self.buffers) + 1)
            elif opcode == CHECK:
                self.checks.append((self.source.calls[words[4].number][0], words[5].number))
                code[4] = len(self.checks)
            if opcode >= CALL:
                self.latest_number = self.latest_vector = NONE
        if role == GIVES_NUMBER:
            self.latest_number = step
        elif role == GIVES_VECTOR:
            self.latest_vector = step
        self.program.cost += self.steps[step].cost
        if self.program.cost - self.polled_at > POLL_INTERVAL:
            self.end_code()
        return 0

    cdef int end_code(self) except -1:
        if self.start == NONE:
            return 0
        self.new_words(1)[0] = STOP
        self.program.specs.extend(self.program.specs.size % sizeof(i64))
        self.begin(SHORT_CODE, self.start, 5.0, self.checks or None)
        self.add_operand(WORKSPACE, 0)
        for base in self.buffers:
            (<Binding*>self.program.bindings.extend(sizeof(Binding)))[0] = Binding(
                self.program.operands.size // sizeof(Operand), base, 0
            )
            self.add_operand(base, 0)
        self.start = NONE
        return 0

    cdef int write_kernel(self, int step) except -1:
        cdef const Word* words = self.source.words + self.steps[step].start
        cdef int count = self.word_count(step), number = words[2].number, k
        self.place_result(step, words, count)
        self.end_code()
        primitive, call = self.source.calls[number]
        if number not in self.specs:
            self.specs[number], self.scratch = self.program.specs.size // sizeof(i64), max(self.scratch, call.scratch)
            self.program.owned.append(call.owns)
            for word in call.spec:
                (<i64*>self.program.specs.extend(sizeof(i64)))[0] = word
        self.begin(call.kernel, self.specs[number], 10.0 + call.cost, (primitive, words[3].number))
        self.add_operand(WORKSPACE, self.places.at[step])
        for k in range(4, count):
            if words[k].step == ADDRESS:
                array, offset = self.source.addresses[words[k].number]
                self.program.owned.append(array)
                self.add_operand(ABSOLUTE, <intptr_t>(<double*>cnp.PyArray_DATA(<cnp.ndarray>array) + <i64>offset))
            else:
                self.add_operand(WORKSPACE, self.places.at[words[k].step] + words[k].number)
        return 0

    cdef int begin(self, Kernel kernel, i64 spec, double cost, object origin) except -1:
        return begin_instruction(self.program, &self.polled_at, kernel, spec, cost, origin)

    cdef int add_operand(self, i64 base, i64 offset) except -1:
        (<Operand*>self.program.operands.extend(sizeof(Operand)))[0] = Operand(base, offset)
        return 0

    cdef int lay_out_workspace(self) except -1:
        """A vector may be read from the last entry of the file on."""
        self.program.cleared = padded(self.end + 4)
        return end_workspace(self.program, self.program.cleared, self.scratch)
