cpdef object call_ufunc(object ufunc, str name, object a, object b, int count)
cdef object call_operator(str name, object a, object b)
