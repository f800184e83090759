from algopyx._interpreter.program import Program
from algopyx._planner.schedule import Schedule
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
        in_block: bool = False,
    ) -> None: ...
