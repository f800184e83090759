"""`out = np.zeros(n); out[i] = x[0]`: a plain array becomes a traced one when a traced number is first written to it.

Until then it is an ordinary ndarray, so constants are never disturbed. The object itself changes its type, with its
owner and all the views that were made during the trace, so every alias follows and compiled code can no longer read
it as an array. Any alias that was missed finds a marked NaN in the memory, which is refused when it reaches the tape.
"""

cimport cython
cimport numpy as cnp

from algopyx._patches.hooks cimport set_type, views_of
from algopyx._tape.nodes cimport ARRAY, SCALAR, VIEW, args_of
from algopyx._tracing.core cimport TracerBase, current, is_scalar, is_traced
from algopyx._tracing.fast.arrays cimport array_of, array_on, common_node
from algopyx._tracing.locations cimport caller_reads_memory
from algopyx._tracing.storage cimport Storage, new_storage

import weakref

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.complex.native import spaced
from algopyx._tracing.core import CLASSES
from algopyx._tracing.fast.arrays import MARK, TWINS, set_retyped_class

cnp.import_array()

cdef object FLOAT = np.dtype(np.float64), retyped_class = None, retyped_complex_class = None
cdef dict retypings = {}, twins = TWINS  # by the id of each retyped array


def set_classes(retyped, retyped_complex):
    global retyped_class, retyped_complex_class
    retyped_class, retyped_complex_class = retyped, retyped_complex
    set_retyped_class(retyped)


@cython.final
cdef class Member:
    """Forgets a retyped array when that is freed."""

    cdef object key

    def __call__(self, reference):
        cdef Retyping retyping = retypings.pop(self.key, None)
        twins.pop(self.key, None)
        if retyping is not None and reference is retyping.members[0]:  # the owner goes last
            retyping.storage, retyping.imaginary, retyping.contents, retyping.members = None, None, None, []


@cython.final
cdef class Retyping:
    """The memory of one ndarray, for as long as it holds traced numbers."""

    cdef Storage storage
    cdef Storage imaginary  # that of the imaginary parts, if the array is complex
    cdef char* address
    cdef Py_ssize_t itemsize
    cdef list members
    cdef object contents  # what the memory gets back: its old numbers, or those that a completed trace left
    cdef bint is_new, has_ended

    def __init__(self, cnp.ndarray owner, bint is_new):
        cdef TracerBase tracer = current()
        cdef cnp.ndarray memory = cnp.PyArray_Ravel(owner, cnp.NPY_KEEPORDER)
        self.is_new, self.address, self.members = is_new, owner.data, []
        self.contents = cnp.PyArray_NewCopy(memory, cnp.NPY_CORDER)
        shadows = cnp.PyArray_SimpleNew(1, memory.shape, cnp.NPY_INT8)
        self.itemsize = cnp.PyArray_ITEMSIZE(owner)
        if cnp.PyArray_ISCOMPLEX(owner):
            self.storage = new_storage(tracer, tracer.graph.constant(self.contents.real), shadows, FLOAT)
            self.imaginary = new_storage(tracer, tracer.graph.constant(self.contents.imag), shadows.copy(), FLOAT)
            memory = memory.view(self.contents.real.dtype)
        else:
            self.storage = new_storage(tracer, tracer.graph.constant(self.contents), shadows, FLOAT)
        cnp.PyArray_CopyInto(memory, MARK)
        tracer.retypings.append(self)
        tracer.marks_arrays = True

    cdef int add(self, cnp.ndarray array) except -1:
        cdef Member member = Member.__new__(Member)
        cdef Storage part
        if self.imaginary is None:
            twin = array_on(self.storage, self.shadow_of(array, self.storage))
        elif cnp.PyArray_ISCOMPLEX(array):
            real = array_on(self.storage, self.shadow_of(array, self.storage))
            twin = CLASSES["complex array"](real, array_on(self.imaginary, self.shadow_of(array, self.imaginary)))
        else:
            part = self.imaginary if (array.data - self.address) % self.itemsize else self.storage
            twin = array_on(part, spaced(self.shadow_of(array, part)))
        member.key = id(array)
        self.members.append(weakref.ref(array, member))
        retypings[member.key], twins[member.key] = self, twin
        return set_type(array, retyped_complex_class if cnp.PyArray_ISCOMPLEX(array) else retyped_class)

    cdef cnp.ndarray shadow_of(self, cnp.ndarray array, Storage storage):
        cdef cnp.ndarray shadow = storage.memory
        cdef Py_ssize_t size = self.itemsize
        offset = (array.data - self.address) // size if cnp.PyArray_SIZE(array) else 0
        if array.ndim == 1 and array.strides[0] == size and array.shape[0] == shadow.shape[0]:
            shadow = shadow.view() if self.members else shadow
        else:
            strides = [array.strides[axis] // size for axis in range(array.ndim)]
            shadow = np.ndarray((<object>array).shape, np.int8, shadow, offset, strides)
        if not cnp.PyArray_ISWRITEABLE(array):
            shadow = shadow.view()
            cnp.PyArray_CLEARFLAGS(shadow, cnp.NPY_ARRAY_WRITEABLE)
        return shadow

    cdef list living(self):
        """The members that still exist. Views keep their owner alive, which comes first."""
        return [array for array in [member() for member in self.members] if array is not None]

    cdef bint end(self, bint completed, bint releases) except -1:
        """Ends the retyping with its trace. Says whether the marks in the memory were left untouched."""
        self.has_ended = True
        if not (members := self.living()):
            return True
        kind = type(members[0])
        set_type(members[0], np.ndarray)
        memory = members[0] if self.imaginary is None else members[0].ravel("K").view(members[0].real.dtype)
        untouched = (memory.astype(np.float64).view(np.uint64) == MARK.view(np.uint64)).all()
        del memory  # a view must not outlive the array's own type
        set_type(members[0], kind)
        if completed and self.imaginary is None:
            self.contents = contents_of(self.storage)
        elif completed:
            self.contents.real, self.contents.imag = contents_of(self.storage), contents_of(self.imaginary)
        if releases or not self.is_new:
            self.release()
        return untouched

    cdef int release(self) except -1:
        """Makes the members plain arrays again, which hold what a plain call would have left in them."""
        members = self.living()
        for array in members:
            set_type(array, np.ndarray)
            del retypings[id(array)], twins[id(array)]
        self.members.clear()
        members[0].ravel("K")[...] = self.contents
        return 0


cdef object contents_of(Storage storage):
    return storage.tracer.peek(storage.read(storage.memory))


cdef bint lies_on_entries(cnp.ndarray view, cnp.ndarray owner) except -1:
    """Whether a view is made of the owner's entries, or of one part of complex ones."""
    cdef Py_ssize_t size = cnp.PyArray_ITEMSIZE(owner), own = cnp.PyArray_ITEMSIZE(view), axis
    if not cnp.PyArray_ISCOMPLEX(owner):
        return cnp.PyArray_EquivArrTypes(view, owner)
    if not (cnp.PyArray_EquivArrTypes(view, owner) or (cnp.PyArray_ISFLOAT(view) and 2 * own == size)):
        return False
    for axis in range(view.ndim):
        if view.shape[axis] > 1 and view.strides[axis] % size:
            return False
    return (view.data - owner.data) % own == 0


def retype(array):
    """Turns a writeable ndarray of real or complex floats into a traced array."""
    owner = array
    while type(owner) is np.ndarray and owner.base is not None:
        owner = owner.base
    if type(owner) is retyped_class or type(owner) is retyped_complex_class:
        if not release_if_escaped(owner):
            if lies_on_entries(array, <cnp.ndarray>owner):
                (<Retyping>retypings[id(owner)]).add(array)
                return
            owner = None
    elif type(owner) is not np.ndarray or not cnp.PyArray_CHKFLAGS(owner, cnp.NPY_ARRAY_OWNDATA):
        owner = None
    views, is_new = ([], False) if owner is None else views_of(owner)
    family = {id(member): member for member in [owner, array, *views]}.values()
    if owner is None or not cnp.PyArray_ISWRITEABLE(owner) or not all([lies_on_entries(a, owner) for a in family]):
        raise TraceError(
            "this array shares its memory with something that cannot hold traced numbers; "
            "write to a copy of it, or to np.zeros(n, like=x)"
        )
    cdef Retyping retyping = Retyping(owner, is_new)
    for member in family:
        retyping.add(member)


def write_first(general, array, key, operand):
    """Assigns to a plain array. Code that fills a new `np.zeros` at each step is served here, the rest by `general`."""
    if not cnp.PyArray_CheckExact(array) or array.dtype is not FLOAT or not cnp.PyArray_ISWRITEABLE(array):
        return general(array, key, operand)
    if not (is_scalar(operand) or array_of(operand) is not None) or is_traced(key) or caller_reads_memory():
        return general(array, key, operand)
    cdef TracerBase tracer = current()
    tracer.locate("assignment")
    cdef int node = common_node(tracer, operand)
    if tracer.graph.nodes[node].kind == VIEW:
        node = args_of(tracer.graph, node)[0]
    if tracer.graph.nodes[node].kind in (SCALAR, ARRAY) or not cnp.PyArray_CHKFLAGS(array, cnp.NPY_ARRAY_OWNDATA):
        return general(array, key, operand)
    views, is_new = views_of(array)
    if views:
        return general(array, key, operand)
    Retyping(array, is_new).add(array)
    array[key] = operand
    return True


def end_retypings(list own, bint completed, bint releases):
    """Ends a trace's retypings, and gives the arrays older than the trace that were written to.

    An array that is older than the trace is plain again. So is a new one if `releases`; otherwise it has escaped.
    """
    cdef Retyping retyping
    owners = [owner for retyping in own if not retyping.is_new for owner in retyping.living()[:1]]
    try:
        untouched = [retyping.end(completed, releases) for retyping in own]
    finally:
        for retyping in own:
            if not retyping.has_ended:
                retyping.end(False, releases)
    if completed and not all(untouched):
        raise TraceError(
            "an array that holds traced numbers was changed through an older view of it, or by compiled code; "
            "create it inside the function, with np.zeros(n, like=x)"
        )
    return owners


def release_if_escaped(array):
    """An escaped array that is written to is a work space, so it becomes plain again. Says whether it did."""
    cdef Retyping retyping = retypings[id(array)]
    if retyping.has_ended:
        retyping.release()
    return retyping.has_ended
