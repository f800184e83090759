"""The interpreter: a list of kernel calls on operands whose places in memory were planned once."""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport intptr_t
from libc.string cimport memcmp, memcpy, memset

from algopyx._kernels.elementwise.loops cimport any_nan

from math import prod

import numpy as np

from algopyx._errors import BranchError
from algopyx._tape.sites import located

cnp.import_array()

cdef enum:
    WORTH_RELEASING_GIL = 3000  # nanoseconds
    LARGEST_KEPT_BLOCK = 4000000  # doubles


cdef class Words:
    """A growing block of memory."""

    def __dealloc__(self):
        PyMem_Free(self.data)

    cdef char* extend(self, Py_ssize_t size) except NULL:
        cdef void* data
        if self.size + size >= self.capacity:
            data = PyMem_Realloc(self.data, 2 * (self.size + size) + 64)
            if data == NULL:
                raise MemoryError
            self.data, self.capacity = <char*>data, 2 * (self.size + size) + 64
        self.size += size
        return self.data + self.size - size


@cython.final
cdef class Program:
    """Immutable once the planner has filled it in. Each call in progress has a workspace to itself.

    A workspace holds the registers, the arrays, the operands' pointers, scratch for the kernels, and the snapshot:
    a flag and a copy of the early inputs, at which the instructions before `first_late` were last run.
    """

    def __init__(self, list input_shapes, list output_shapes):
        cdef ArrayInfo* info
        self.input_shapes, self.output_shapes = input_shapes, output_shapes
        self.input_count, self.output_count = len(input_shapes), len(output_shapes)
        self.instructions, self.specs, self.operands = Words(), Words(), Words()
        self.bindings, self.presets, self.arrays, self.dimensions = Words(), Words(), Words(), Words()
        self.origins, self.owned, self.idle = [], [], []
        for shape in input_shapes + output_shapes:
            info = <ArrayInfo*>self.arrays.extend(sizeof(ArrayInfo))
            info[0] = ArrayInfo(prod(shape), len(shape), self.dimensions.size, -1)
            self.dimensions.extend(0)
            for length in shape:
                (<cnp.npy_intp*>self.dimensions.extend(sizeof(cnp.npy_intp)))[0] = length

    @property
    def address(self):
        """What a kernel casts back to this program, which its `Call` must own."""
        return <intptr_t><void*>self

    def __len__(self):
        return self.instruction_count

    cdef void set_up(self, double* workspace) noexcept nogil:
        cdef const Operand* operands = <const Operand*>self.operands.data
        cdef double** pointers = <double**>(workspace + self.pointer_start)
        cdef i64 k
        memset(workspace, 0, self.cleared * sizeof(double))
        if self.presets.size:
            memcpy(workspace, self.presets.data, self.presets.size)
        for k in range(self.operands.size // <i64>sizeof(Operand)):
            if operands[k].base == WORKSPACE:
                pointers[k] = workspace + operands[k].offset
            elif operands[k].base == ABSOLUTE:
                pointers[k] = <double*><intptr_t>operands[k].offset
        workspace[self.snapshot_start] = 0.0

    cdef void bind(self, double* workspace, double** arrays) noexcept nogil:
        cdef const Binding* bindings = <const Binding*>self.bindings.data
        cdef double** pointers = <double**>(workspace + self.pointer_start)
        cdef i64 k
        for k in range(self.bindings.size // <i64>sizeof(Binding)):
            pointers[bindings[k].operand] = arrays[bindings[k].base] + bindings[k].offset

    cdef int run_quietly(self, double* workspace, i64* position, i64 stop, const bint* halted) except -1 nogil:
        """Runs from `position` on. A failure makes no exception: its code is returned, and `position` is its place."""
        cdef const Instruction* instructions = <const Instruction*>self.instructions.data
        cdef const i64* specs = <const i64*>self.specs.data
        cdef double** pointers = <double**>(workspace + self.pointer_start)
        cdef double* scratch = workspace + self.scratch_start
        cdef i64 k
        cdef int code
        for k in range(position[0], stop):
            code = instructions[k].kernel(specs + instructions[k].spec, pointers + instructions[k].first, scratch)
            if code or (halted != NULL and halted[0]):
                position[0] = k
                return code or 1
        return 0

    cdef int run_range(self, double* workspace, i64 start, i64 stop) except -1 nogil:
        cdef int code = self.run_quietly(workspace, &start, stop, NULL)
        if code:
            with gil:
                return self.fail(start, code)
        return 0

    cdef int execute(self, double* workspace, double** arrays) except -1 nogil:
        """`arrays` are the C-ordered inputs, then the outputs, which overlap nothing."""
        self.bind(workspace, arrays)
        return self.run_range(workspace, 0, self.instruction_count)

    cdef int execute_cached(self, double* workspace, double** arrays) except -1 nogil:
        """Skips the early instructions if the early inputs are, bit for bit, those of the last call."""
        cdef const ArrayInfo* info = <const ArrayInfo*>self.arrays.data
        cdef double* valid = workspace + self.snapshot_start
        cdef double* copy = valid + 1
        cdef i64 k
        if self.first_late == 0:
            return self.execute(workspace, arrays)
        for k in range(self.early_inputs):
            if valid[0] == 0.0 or memcmp(copy, arrays[k], info[k].size * sizeof(double)):
                valid[0] = 0.0
                memcpy(copy, arrays[k], info[k].size * sizeof(double))
            copy += info[k].size
        self.bind(workspace, arrays)
        if valid[0] == 0.0:
            self.run_range(workspace, 0, self.first_late)
            valid[0] = 1.0
        return self.run_range(workspace, self.first_late, self.instruction_count)

    cdef int fail(self, i64 instruction, int code) except -1:
        origin = self.origins[instruction]
        if type(origin) is list:  # the guards in a piece of short code, which returns the number of one
            origin, code = origin[code - 1], 1
        primitive, site = origin
        kind, message = primitive.failures[code]
        error = kind(located(message, site))
        if issubclass(kind, BranchError):
            error._site = site
        raise error

    cdef object new_workspace(self):
        # glibc keeps twice the largest block that it has seen freed. With less, it would give the pages of several
        # large results back to the system after each call.
        if self.output_count > 1:
            np.empty(min(sum([prod(shape) for shape in self.output_shapes]), LARGEST_KEPT_BLOCK))
        block = np.empty(self.workspace_size + 8)
        self.set_up(aligned_start(block))
        return block

    cdef int run(self, double** arrays, i64 searched) except -1:
        """Replays in an idle workspace. Returns whether an output, from number `searched` on, holds a NaN."""
        cdef const ArrayInfo* info = <const ArrayInfo*>self.arrays.data
        cdef i64 k
        block = self.idle.pop() if self.idle else self.new_workspace()
        cdef double* workspace = aligned_start(block)
        try:
            if self.cost < WORTH_RELEASING_GIL:
                self.execute_cached(workspace, arrays)
            else:
                with nogil:
                    self.execute_cached(workspace, arrays)
        finally:
            self.idle.append(block)
        for k in range(self.input_count + searched, self.input_count + self.output_count):
            if workspace[info[k].nan_flag] != 0.0 if info[k].nan_flag >= 0 else any_nan(arrays[k], info[k].size):
                return True
        return False

    cdef object new_output(self, i64 index):
        cdef const ArrayInfo* info = <const ArrayInfo*>self.arrays.data + self.input_count + index
        return cnp.PyArray_SimpleNew(info.axes, <cnp.npy_intp*>(self.dimensions.data + info.shape), cnp.NPY_DOUBLE)

    cdef bint fits(self, i64 index, object array) noexcept:
        """Whether the interpreter can read this object, as it is, as input `index`."""
        cdef const ArrayInfo* info = <const ArrayInfo*>self.arrays.data + index
        cdef const cnp.npy_intp* shape = <const cnp.npy_intp*>(self.dimensions.data + info.shape)
        cdef int axis
        if not cnp.PyArray_CheckExact(array):
            return False
        if cnp.PyArray_TYPE(<cnp.ndarray>array) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array):
            return False
        if cnp.PyArray_NDIM(<cnp.ndarray>array) != info.axes:
            return False
        for axis in range(info.axes):
            if cnp.PyArray_DIM(<cnp.ndarray>array, axis) != shape[axis]:
                return False
        return True

    def checked(self, inputs, i64 searched):
        """The outputs, and whether one from number `searched` on holds a NaN."""
        cdef list arrays = list(inputs)
        cdef Words room = Words()
        cdef double** pointers = <double**>room.extend((self.input_count + self.output_count) * sizeof(double*))
        cdef i64 k
        if len(arrays) != self.input_count:
            raise TypeError(f"expected {self.input_count} arrays, got {len(arrays)}")
        for k in range(self.input_count):
            if not self.fits(k, arrays[k]):
                arrays[k] = np.array(arrays[k], dtype=np.float64, order="C")
                if not self.fits(k, arrays[k]):
                    raise ValueError(f"expected shape {self.input_shapes[k]}, got {arrays[k].shape}")
        for k in range(self.output_count):
            arrays.append(self.new_output(k))
        for k in range(len(arrays)):
            pointers[k] = <double*>cnp.PyArray_DATA(<cnp.ndarray>arrays[k])
        found = self.run(pointers, searched) == 1
        return arrays[self.input_count:], found

    def __call__(self, *inputs):
        return self.checked(inputs, self.output_count)[0]
