"""The table of elementwise functions. A code is a row's number in this process; files store names."""

cdef extern from "elementwise/arithmetic_loops.h" nogil:
    const char* ax_arithmetic_names[]
    const int ax_arithmetic_arities[]
    VectorLoop ax_arithmetic_loop(int code, int mask)

cdef enum:
    CAPACITY = 256

cdef Function table[CAPACITY]

CODES = {}
NAMES = []


cdef int register(str name, int arity, double cost, ScalarFunction scalar, VectorLoop loop) except -1:
    cdef int code = len(NAMES)
    if name in CODES or code == CAPACITY:
        raise ValueError(f"cannot add {name} to the table of functions")
    table[code] = Function(arity, cost, scalar, loop)
    CODES[name] = code
    NAMES.append(name)
    return code


cdef const Function* function_table() noexcept nogil:
    return table


cdef VectorLoop find_loop(int code, int scalar_mask) noexcept nogil:
    """The loop whose operand k is a single number where bit k is set, or NULL if there is none."""
    if code < ARITHMETIC_COUNT:
        return ax_arithmetic_loop(code, scalar_mask)
    return NULL if scalar_mask else table[code].loop


cdef double function_value(int code, const double* operands) noexcept nogil:
    """Reads four operands, whatever the arity."""
    if code < ARITHMETIC_COUNT:
        return arithmetic_value(code, operands[0], operands[1], operands[2], operands[3])
    return table[code].scalar(operands[0], operands[1])


def arity(str name):
    return table[<int>CODES[name]].arity


cdef int register_arithmetic() except -1:
    cdef int code
    for code in range(ARITHMETIC_COUNT):
        register(
            ax_arithmetic_names[code].decode(),
            ax_arithmetic_arities[code],
            1.0 if code in (DIVIDE, SQRT) else 0.15,
            NULL,
            ax_arithmetic_loop(code, 0),
        )
    return 0


register_arithmetic()
