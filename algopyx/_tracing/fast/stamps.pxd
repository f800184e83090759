cpdef object call_stamped(object function, tuple args, dict kwargs)
cdef bint is_stampable(object function) except -1
