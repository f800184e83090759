FAMILIES: dict[str, tuple[int, int]]
