from algopyx._interpreter.program import Program
from algopyx._tape.graph import Graph

def short_program(
    graph: Graph, inputs: list[int], roots: list[int], output_count: int, late_inputs: int
) -> Program: ...
