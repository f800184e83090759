from algopyx._tape.graph import Graph

def with_stacked_products(
    source: Graph, inputs: list[int], roots: list[int], late_inputs: int
) -> tuple[Graph, list[int], list[int]]: ...
