CODES: dict[str, int]
NAMES: list[str]

def arity(name: str) -> int: ...
