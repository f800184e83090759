"""Notices that a variable, an entry or an array is no longer what it was, in a few nanoseconds for each."""

cimport cython
cimport numpy as cnp
from cpython.dict cimport PyDict_GetItemWithError
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.object cimport PyObject
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cnp.import_array()

cdef extern from "Python.h":
    bint PyCell_Check(object)
    PyObject* PyCell_GET(object)

cdef enum:
    IN_DICT, IN_CELL, IN_LIST, LENGTH, IN_SLOT, SAMPLE, CONTENTS

cdef enum:
    SAMPLED_WORDS = 8
    FREE_CHECKS = 2  # the first calls, where a change is likeliest to surprise, pay whatever a check costs
    LEAST_CREDIT = 100000  # nanoseconds

MISSING = object()


cdef inline uint64_t mixed(uint64_t state, const char* address) noexcept:
    cdef uint64_t word
    memcpy(&word, address, 8)
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 32)


cpdef uint64_t checksum(cnp.ndarray array) except? 0:
    """Of the bytes of an array that holds no objects."""
    if not cnp.PyArray_ISONESEGMENT(array):
        array = cnp.PyArray_NewCopy(array, cnp.NPY_KEEPORDER)
    cdef Py_ssize_t size = cnp.PyArray_NBYTES(array), start = 0, lane
    cdef uint64_t[8] lanes = [1, 2, 3, 4, 5, 6, 7, 8]  # independent, so that their multiplications overlap
    cdef uint64_t total = size
    while start + 64 <= size:
        for lane in range(8):
            lanes[lane] = mixed(lanes[lane], array.data + start + 8 * lane)
        start += 64
    for lane in range(8):
        total = mixed(total, <char*>&lanes[lane])
    for start in range(start, size):
        total = (total ^ <unsigned char>array.data[start]) * 0x100000001B3ULL
    return total


cdef uint64_t sample(cnp.ndarray array) noexcept:
    """Of a few evenly spaced words, which is enough to see an array refilled."""
    cdef Py_ssize_t words = cnp.PyArray_NBYTES(array) // 8, k
    cdef Py_ssize_t step = 1 if words <= SAMPLED_WORDS else (words - 1) // (SAMPLED_WORDS - 1)
    cdef uint64_t total = words
    if cnp.PyArray_ISONESEGMENT(array):
        for k in range(min(words, SAMPLED_WORDS)):
            total += mixed(k, array.data + 8 * k * step)
    return total


@cython.final
cdef class Link:
    """One place that a function may read, and what it held. `path` has the names that lead there."""

    cdef readonly object holder, key, value, path
    cdef int kind
    cdef uint64_t digest

    cdef bint holds(self) except -1:
        cdef Py_ssize_t index
        if self.kind == IN_DICT:
            return PyDict_GetItemWithError(self.holder, self.key) == <PyObject*>self.value
        if self.kind == IN_CELL:
            return PyCell_GET(self.holder) == <PyObject*>self.value
        if self.kind == SAMPLE:
            return sample(<cnp.ndarray>self.holder) == self.digest
        if self.kind == IN_LIST:
            index = self.digest
            return index < PyList_GET_SIZE(self.holder) and PyList_GET_ITEM(self.holder, index) == <PyObject*>self.value
        if self.kind == LENGTH:
            return <uint64_t>len(self.holder) == self.digest
        if self.kind == CONTENTS:
            return checksum(<cnp.ndarray>self.holder) == self.digest
        return self.now() is self.value

    def now(self):
        """What the place holds; MISSING if it is gone, and None for a length or the contents of an array."""
        try:
            if self.kind in (IN_DICT, IN_LIST):
                return dict.get(self.holder, self.key, MISSING) if self.kind == IN_DICT else self.holder[self.key]
            if self.kind == IN_CELL:
                return self.holder.cell_contents
            return getattr(self.holder, self.key) if self.kind == IN_SLOT else None
        except (AttributeError, IndexError, ValueError):
            return MISSING

    def renew(self):
        self.value = self.now()

    @property
    def is_binding(self):
        return self.kind not in (LENGTH, SAMPLE, CONTENTS)


cdef Link new_link(int kind, holder, key, value, path, uint64_t digest):
    cdef Link link = Link.__new__(Link)
    link.kind, link.holder, link.key, link.value, link.path, link.digest = kind, holder, key, value, path, digest
    return link


def binding(holder, key, value, path):
    """For an entry of a dict or a list, a cell, or else an attribute."""
    if isinstance(holder, list):
        return new_link(IN_LIST, holder, key, value, path, key)
    kind = IN_DICT if isinstance(holder, dict) else IN_CELL if PyCell_Check(holder) else IN_SLOT
    return new_link(kind, holder, key, value, path, 0)


def length(holder, path):
    return new_link(LENGTH, holder, None, None, path, len(holder))


def contents(cnp.ndarray array, path):
    """A sample of the array, and all of it unless the sample is that."""
    links = [new_link(SAMPLE, array, None, None, path, sample(array))]
    if array.nbytes > 8 * SAMPLED_WORDS or array.nbytes % 8 or not cnp.PyArray_ISONESEGMENT(array):
        links.append(new_link(CONTENTS, array, None, None, path, checksum(array)))
    return links


@cython.final
cdef class Group:
    """Links that are checked together, whenever the calls since the last check have paid for it."""

    cdef tuple links
    cdef double cost, credit, most_credit

    def __init__(self, tuple links, double cost):
        self.links, self.cost = links, cost
        self.credit = self.most_credit = max(FREE_CHECKS * cost, LEAST_CREDIT) if links else 0.0

    cdef inline bint has_changed(self, double allowance) except -1:
        self.credit = min(self.credit + allowance, self.most_credit)
        if self.credit < self.cost:
            return False
        self.credit -= self.cost
        for link in self.links:
            if not (<Link>link).holds():
                return True
        return False


@cython.final
cdef class Watch:
    """Costs and allowances are in nanoseconds. `on_change` is called with the watch."""

    def __init__(self, links, on_change):
        self.on_change = on_change
        self.set_links(links)

    def set_links(self, links):
        quick = tuple([link for link in links if (<Link>link).kind != CONTENTS])
        slow = tuple([link for link in links if (<Link>link).kind == CONTENTS])
        self.links = quick + slow
        self.quick = Group(quick, 8.0 * len(quick))
        self.slow = Group(slow, sum([20.0 + 0.1 * link.holder.nbytes for link in slow]))

    cpdef int check(self, double allowance) except -1:
        cdef Group quick = <Group>self.quick, slow = <Group>self.slow
        if quick.has_changed(allowance) or slow.has_changed(allowance):
            self.on_change(self)
        return 0

    def changed(self, bint thoroughly):
        """The links that do not hold. Whole arrays are only read if thoroughly."""
        links = self.links if thoroughly else (<Group>self.quick).links
        return [link for link in links if not (<Link>link).holds()]
