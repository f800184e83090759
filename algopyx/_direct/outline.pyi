from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine

class Outline:
    scalars: int
    arrays: int
    elements: float
    kernels: int
    bodies: int
    primitives: list[Primitive]
    def __init__(self, routine: Routine) -> None: ...
