"""SciPy's compiled methods for a root in a bracket, on a body that is a program."""

from libc.string cimport memcpy
from scipy.optimize.cython_optimize cimport bisect, brenth, brentq, ridder, zeros_full_output

from algopyx._control_flow.kernels.body cimport Body, run, set_up
from algopyx._kernels.kernel cimport export, i64

cdef enum:
    SIGN_ERROR = -1  # of SciPy

cdef enum Failure:  # as in `Bracketed.failures`
    SAME_SIGNS = 1
    NOT_A_NUMBER = 2
    TOO_MANY_STEPS = 3

cdef struct Spec:
    Body body
    i64 method, most_steps, raises, captured
    double xtol, rtol

cdef struct Search:
    const Spec* spec
    double* scratch
    double** arrays
    i64 runs
    int failure
    double x, y

ctypedef int (*UncheckedRun)(const Body*, double*, double**, i64*) noexcept nogil


cdef double evaluate(double x, void* data) noexcept nogil:
    """SciPy's loops know no errors, but a zero ends each of them."""
    cdef Search* search = <Search*>data
    if not search.failure:
        search.x = x
        search.failure = (<UncheckedRun><void*>run)(&search.spec.body, search.scratch, search.arrays, &search.runs)
    if not search.failure and search.y != search.y:
        search.failure = NOT_A_NUMBER
    return 0.0 if search.failure else search.y


cdef extern from *:
    """
    static int ax_pass_on(int code) { return code; }
    """
    int pass_on "ax_pass_on"(int code) except -1 nogil


cdef int bracketed(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the root, whether it has converged, the steps and the calls. Scratch starts with pointers."""
    cdef const Spec* s = <const Spec*>spec
    cdef Search search = Search(s, scratch, <double**>scratch, 0, 0, 0.0, 0.0)
    cdef zeros_full_output report = zeros_full_output(0, 0, 0, 0.0)
    cdef double a = operands[1][0], b = operands[1][1], root
    memcpy(search.arrays, operands + 1, (1 + s.captured) * sizeof(double*))
    search.arrays[0], search.arrays[s.captured + 1] = &search.x, &search.y
    set_up(&s.body, scratch)
    if s.method == 0:
        root = bisect(evaluate, a, b, &search, s.xtol, s.rtol, s.most_steps, &report)
    elif s.method == 1:
        root = brenth(evaluate, a, b, &search, s.xtol, s.rtol, s.most_steps, &report)
    elif s.method == 2:
        root = brentq(evaluate, a, b, &search, s.xtol, s.rtol, s.most_steps, &report)
    else:
        root = ridder(evaluate, a, b, &search, s.xtol, s.rtol, s.most_steps, &report)
    if search.failure:
        return pass_on(search.failure)
    if report.error_num == SIGN_ERROR:
        return SAME_SIGNS
    if report.error_num and s.raises:
        return TOO_MANY_STEPS
    operands[0][0], operands[0][1] = root, report.error_num == 0
    operands[0][2] = report.iterations if report.funcalls > 2 else 0  # a root at an end leaves it unset
    operands[0][3] = report.funcalls
    return 0


BRACKETED = export(bracketed)
