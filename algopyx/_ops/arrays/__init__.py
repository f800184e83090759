"""Operations along axes: indexing, sorting, reductions and filters."""
