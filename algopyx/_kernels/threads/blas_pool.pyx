"""Keeps small LAPACK calls from waking OpenBLAS's threads, which gain nothing there and then spin beside ours.

OpenBLAS has only a process-wide count, and its rounding depends on that. So small calls may overlap, and so may large
ones, but the two kinds take turns: the first small call sets the count to one, and the last puts it back.
"""

from libc.string cimport memset

import ctypes

from scipy.linalg import cython_lapack

cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_mutex_t:
        pass
    ctypedef struct pthread_cond_t:
        pass
    int pthread_mutex_init(pthread_mutex_t*, void*)
    int pthread_mutex_lock(pthread_mutex_t*)
    int pthread_mutex_unlock(pthread_mutex_t*)
    int pthread_cond_init(pthread_cond_t*, void*)
    int pthread_cond_wait(pthread_cond_t*, pthread_mutex_t*)
    int pthread_cond_broadcast(pthread_cond_t*)
    int pthread_atfork(void (*)() noexcept nogil, void (*)() noexcept nogil, void (*)() noexcept nogil)

ctypedef int (*Getter)() noexcept nogil
ctypedef void (*Setter)(int count) noexcept nogil

cdef enum:
    SMALL_WORK = 1 << 25
    OWN_THREADS = 1  # what `get_parallel` says unless it is built on OpenMP, where the count is not safe to change

cdef enum:
    UNHELD, SMALL, LARGE, KINDS

cdef struct Turns:
    int running[KINDS]
    int waiting[KINDS]
    int preferred   # the kind that goes next if both wait
    int forks       # that wait for the large calls to end
    int user_count  # while small calls run

cdef Getter get_count = NULL
cdef Setter set_count = NULL
cdef pthread_mutex_t mutex
cdef pthread_cond_t changed
cdef Turns turns


cdef int hold_blas_pool(double work) noexcept nogil:
    if not get_count:
        return UNHELD
    cdef int kind = SMALL if work <= SMALL_WORK else LARGE
    pthread_mutex_lock(&mutex)
    if turns.running[SMALL] or get_count() > 1:
        take_turn(kind, SMALL + LARGE - kind)
    else:
        kind = UNHELD
    pthread_mutex_unlock(&mutex)
    return kind


cdef void take_turn(int kind, int other) noexcept nogil:
    turns.waiting[kind] += 1
    while turns.forks or turns.running[other] or (turns.waiting[other] and turns.preferred == other):
        pthread_cond_wait(&changed, &mutex)
    turns.waiting[kind] -= 1
    turns.preferred = other
    if kind == SMALL and not turns.running[SMALL]:
        turns.user_count = get_count()
        set_count(1)
    turns.running[kind] += 1


cdef void release_blas_pool(int held) noexcept nogil:
    if held == UNHELD:
        return
    pthread_mutex_lock(&mutex)
    turns.running[held] -= 1
    if not turns.running[held]:
        if held == SMALL:
            restore_count()
        pthread_cond_broadcast(&changed)
    pthread_mutex_unlock(&mutex)


cdef void restore_count() noexcept nogil:
    if get_count() == 1:  # or else the user has set another in the meantime
        set_count(turns.user_count)


cdef void before_fork() noexcept nogil:
    """OpenBLAS stops its threads for a fork, and a call that is using them would wait for ever."""
    pthread_mutex_lock(&mutex)
    turns.forks += 1
    while turns.running[LARGE]:
        pthread_cond_wait(&changed, &mutex)
    turns.forks -= 1


cdef void after_fork_in_parent() noexcept nogil:
    pthread_cond_broadcast(&changed)
    pthread_mutex_unlock(&mutex)


cdef void start_afresh() noexcept nogil:
    """In the child of a fork, the calls of other threads will never end."""
    if turns.running[SMALL]:
        restore_count()
    memset(&turns, 0, sizeof(turns))
    pthread_mutex_init(&mutex, NULL)
    pthread_cond_init(&changed, NULL)


cdef void* openblas_function(str name) except? NULL:
    """From the library behind SciPy's LAPACK; NULL if that is another one."""
    library = ctypes.CDLL(cython_lapack.__file__)
    function = getattr(library, f"scipy_openblas_{name}", None) or getattr(library, f"openblas_{name}", None)
    return <void*><size_t>ctypes.cast(function, ctypes.c_void_p).value if function else NULL


cdef Getter get_parallel = <Getter>openblas_function("get_parallel")
if get_parallel and get_parallel() == OWN_THREADS:
    set_count = <Setter>openblas_function("set_num_threads")
    get_count = <Getter>openblas_function("get_num_threads") if set_count else NULL
if get_count:
    start_afresh()
    if pthread_atfork(before_fork, after_fork_in_parent, start_afresh):
        raise MemoryError
