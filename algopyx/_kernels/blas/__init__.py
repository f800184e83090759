"""The shim over BLAS and LAPACK, and the loops that replace them for small matrices."""
