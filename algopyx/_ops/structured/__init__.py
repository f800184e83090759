"""Operations on banded, Toeplitz and sparse matrices, which never form the dense matrix."""
