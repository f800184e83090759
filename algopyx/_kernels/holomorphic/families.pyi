ROWS: dict[str, int]
HIGHEST_DERIVATIVE: int
