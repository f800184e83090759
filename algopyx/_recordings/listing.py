"""A routine as text, one operation a line."""

import os
from dataclasses import fields

from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import repeats
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.sites import site_at
from algopyx._tape.value import Value

_MOST_LINES = 2000
_MOST_OPERANDS = 12


def operations(routine: Routine) -> list[int]:
    graph = routine.graph
    needed = graph.needed([*routine.outputs, *graph.effects])
    leaves = (Kind.INPUT, Kind.SCALAR, Kind.ARRAY)
    return [node for node in range(graph.length) if needed[node] and graph.kind(node) not in leaves]


def listing(routine: Routine) -> str:
    graph, nodes = routine.graph, operations(routine)
    names = {node: f"p{k}" if k else "x" for k, node in enumerate(routine.inputs)}
    names |= {node: f"v{k}" for k, node in enumerate(nodes)}

    def name(node: int) -> str:
        if node in names:
            return names[node]
        return f"constant{list(graph.shape(node))}" if graph.shape(node) else str(graph.known(node))

    lines = [f"{names[node]} = input{list(graph.shape(node))}" for node in routine.inputs]
    for node in nodes[:_MOST_LINES]:
        args = graph.args(node)
        operands = [name(arg) for arg in args[:_MOST_OPERANDS]] + ["..."] * (len(args) > _MOST_OPERANDS)
        operation, settings = _described(Value(graph, node))
        line = f"{names[node]} = {operation}({', '.join(operands + settings)}) -> {list(graph.shape(node))}"
        site = site_at(graph.site_of(node))
        lines.append(f"{line:64}  # {site.operation}, {os.path.basename(site.file)}:{site.line}" if site.line else line)
    if len(nodes) > _MOST_LINES:
        lines.append(f"... and {len(nodes) - _MOST_LINES} more")
    return "\n".join([*lines, f"return {', '.join(map(name, routine.outputs))}"])


def _described(value: Value) -> tuple[str, list[str]]:
    primitive = value.primitive
    if isinstance(primitive, Elementwise):
        return primitive.function, []
    if primitive is not None:
        settings = {field.name: getattr(primitive, field.name) for field in fields(primitive)}
        return primitive.name, [
            f"{key}={item}" for key, item in settings.items() if isinstance(item, (int, float, str)) and item != ""
        ]
    if value.kind == Kind.TOTAL:
        return "total", []
    shape, strides, offset = value.layout
    operation = "view" if value.kind == Kind.VIEW else "sum" if repeats(shape, strides) else "place"
    return operation, [f"strides={list(strides)}"] * any(strides) + [f"offset={offset}"] * (offset != 0)
