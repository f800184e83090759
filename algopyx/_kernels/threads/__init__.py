"""The pool of threads, and its truce with OpenBLAS's."""
