"""How many threads a replay may use."""

import operator
import os

from algopyx._kernels.threads.pool import pool_size, resize_pool


def set_num_threads(n: int) -> None:
    """Lets long loops use up to `n` threads, the calling one included. Results do not depend on `n`.

    The default is ALGOPYX_NUM_THREADS, else OMP_NUM_THREADS, else the number of CPUs that the process may run on,
    all read at import. BLAS has its own threads, which this leaves alone.
    """
    if operator.index(n) < 1:
        raise ValueError(f"the number of threads must be at least 1, not {n}")
    resize_pool(operator.index(n))


def get_num_threads() -> int:
    """The most threads that a long loop uses: see `set_num_threads`."""
    return pool_size()


def _default_count() -> int:
    for variable in ("ALGOPYX_NUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(variable, "").split(",")[0].strip()  # OpenMP lists a count for each nesting level
        if outermost.isdecimal() and int(outermost) > 0:
            return int(outermost)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


set_num_threads(_default_count())
