from algopyx._kernels.kernel cimport i64


cdef extern from "elementwise/arithmetic.h" nogil:
    enum:
        COPY "AX_COPY"
        NEGATIVE "AX_NEGATIVE"
        ABSOLUTE "AX_ABSOLUTE"
        SQRT "AX_SQRT"
        ADD "AX_ADD"
        MULTIPLY "AX_MULTIPLY"
        SUBTRACT "AX_SUBTRACT"
        DIVIDE "AX_DIVIDE"
        LESS "AX_LESS"
        LESS_EQUAL "AX_LESS_EQUAL"
        EQUAL "AX_EQUAL"
        NOT_EQUAL "AX_NOT_EQUAL"
        WHERE "AX_WHERE"
        PRODUCT_PLUS "AX_PRODUCT_PLUS"
        PRODUCT_MINUS "AX_PRODUCT_MINUS"
        MINUS_PRODUCT "AX_MINUS_PRODUCT"
        PRODUCT_SUM "AX_PRODUCT_SUM"
        PRODUCT_DIFFERENCE "AX_PRODUCT_DIFFERENCE"
        ARITHMETIC_COUNT "AX_ARITHMETIC_COUNT"

    double arithmetic_value "ax_arithmetic_value"(int code, double a, double b, double c, double d)

    # y[i] = f(a[i], b[i], ...) for i < n. Operands beyond the arity must not be read; y overlaps none of them.
    ctypedef void (*VectorLoop "ax_loop")(
        i64 n, double* y, const double* a, const double* b, const double* c, const double* d
    ) noexcept nogil

ctypedef double (*ScalarFunction)(double a, double b) noexcept nogil

cdef struct Function:
    int arity
    double cost  # nanoseconds an element, roughly
    ScalarFunction scalar
    VectorLoop loop

# Adds a function of one or two operands. Without a loop, `scalar` is called on each element.
cdef int register(str name, int arity, double cost, ScalarFunction scalar, VectorLoop loop) except -1
cdef const Function* function_table() noexcept nogil
cdef VectorLoop find_loop(int code, int scalar_mask) noexcept nogil
cdef double function_value(int code, const double* operands) noexcept nogil
