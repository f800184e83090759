"""The one calling convention between the interpreter and every kernel."""


cdef class Kernel:
    """A kernel's address, in a form that Python code can hand to the planner."""

    def __init__(self):
        raise TypeError("kernels are made by export()")


cdef Kernel export(KernelFunction function):
    cdef Kernel kernel = Kernel.__new__(Kernel)
    kernel.function = function
    return kernel
