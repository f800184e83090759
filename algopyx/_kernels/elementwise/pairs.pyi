PAIRS: dict[tuple[int, int, int, int], int]
