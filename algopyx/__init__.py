"""Automatic differentiation of NumPy code: trace once, replay in Cython."""

from algopyx._threads import get_num_threads, set_num_threads

__all__ = ["get_num_threads", "set_num_threads"]
