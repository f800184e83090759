from algopyx._plan.schedule import Schedule
from algopyx._sweep.program import Program
from algopyx._tape.layout import Shape

class Emitter:
    program: Program
    early_cost: float
    def __init__(
        self,
        schedule: Schedule,
        inputs: list[int],
        outputs: list[list[tuple[int, int]]],
        output_shapes: list[Shape],
        early_inputs: int,
    ) -> None: ...
