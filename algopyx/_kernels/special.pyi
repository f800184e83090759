TAIL_START: float
