"""A ufunc of one or two common operands, with no options. Its rule is looked up once for each pair of kinds."""

from algopyx._tape.nodes cimport NONE
from algopyx._tape.value cimport Value, value_at
from algopyx._tracing.core cimport TracerBase, current, set_array_operator
from algopyx._tracing.fast.arrays cimport KINDS, UNCOMMON, common_node, is_in_c_order, kind_of, wrapped

import numpy as np


cdef tuple SAMPLES = (float, int, np.dtype(np.float64), np.dtype(np.bool_), np.dtype(np.int64))
cdef dict rules = {}  # for each ufunc, a list by the kinds: (a function's code or a rule, the dtype), None or UNKNOWN
cdef dict operators = {}
cdef object UNKNOWN = object(), resolve = None, call_uncommon = None


def set_resolver(resolver):
    global resolve
    resolve = resolver


def set_uncommon_call(call):
    """It is asked about a call with any other operand, and may give None too."""
    global call_uncommon
    call_uncommon = call


cpdef object call_ufunc(object ufunc, str name, object a, object b, int count):
    cdef int first = kind_of(a), second = kind_of(b) if count == 2 else 0
    if first == UNCOMMON or second == UNCOMMON:
        return call_uncommon(ufunc, name, a, b, count)
    if not is_in_c_order(a) or (count == 2 and not is_in_c_order(b)):
        return None
    cdef list known = rules.get(ufunc)
    if known is None:
        if ufunc.ntypes == 1:  # np.frompyfunc makes any number of these
            return None
        known = rules[ufunc] = [UNKNOWN] * (KINDS * KINDS)
    found = known[first * KINDS + second]
    if found is UNKNOWN:
        found = known[first * KINDS + second] = resolve(ufunc, (SAMPLES[first], SAMPLES[second])[:count])
    if found is None:
        return None
    rule, dtype = <tuple>found
    cdef TracerBase tracer = current()
    cdef int[2] args
    cdef int node
    tracer.locate(name)
    cdef int site = tracer.graph.site
    tracer.depth += 1
    try:
        args[0] = common_node(tracer, a)
        args[1] = common_node(tracer, b) if count == 2 else 0
        if args[0] == NONE or args[1] == NONE:
            return None
        if type(rule) is int:
            node = tracer.graph.function(rule, args, count)
        else:
            node = (<Value?>rule(*[value_at(tracer.graph, args[k]) for k in range(count)])).node
    except Exception as error:
        tracer.note_failure(error, site)
        raise
    finally:
        tracer.depth -= 1
    return wrapped(tracer, node, dtype)


cdef object call_operator(str name, object a, object b):
    """`b` is None for an operator with one operand."""
    ufunc = operators.get(name)
    if ufunc is None:
        ufunc = operators[name] = getattr(np, name)
    if b is None:
        return call_ufunc(ufunc, name, a, b, 1) if ufunc.nin == 1 else None
    return call_ufunc(ufunc, name, a, b, 2)


set_array_operator(call_operator)
