cimport cython

from algopyx._direct.arena cimport Arena
from algopyx._kernels.elementwise.functions cimport ARITHMETIC_COUNT, arithmetic_value, function_table
from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.shapes cimport Dims


cdef struct Operand:
    double* data
    const Dims* shape  # which broadcasts to the loop's
    const i64* strides

cdef struct Step:
    int code, arity
    int target
    int output  # the first output that is this step's result, or -1
    int args[4]


@cython.final
cdef class Formula:
    cdef int input_count, output_count, step_count, slot_count, first_temporary
    cdef Step* steps
    cdef int* outputs       # their slots
    cdef double* registers  # one number for each slot: the inputs, the constants, then the temporaries

    cdef int apply(self, const Dims* shape, const Operand* operands, bint adds, Arena arena) except -1


cdef Formula formula_of(Graph graph, list inputs, list outputs)
cdef int apply_function(int code, const Dims* shape, const Operand* operands, bint adds, Arena arena) except -1
cdef int transfer(Operand source, Operand target, bint adds, Arena arena) except -1


cdef inline double value_of(int code, double a, double b, double c, double d) noexcept nogil:
    return arithmetic_value(code, a, b, c, d) if code < ARITHMETIC_COUNT else function_table()[code].scalar(a, b)


cdef inline void run_on_numbers(Formula formula) noexcept:
    """From the inputs in the registers. It needs the GIL from when they are set until the outputs are read."""
    cdef double* r = formula.registers
    cdef const Step* step = formula.steps
    for _ in range(formula.step_count):
        r[step.target] = value_of(step.code, r[step.args[0]], r[step.args[1]], r[step.args[2]], r[step.args[3]])
        step += 1
