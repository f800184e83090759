from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from algopyx._tape.value import Value

_Primitive = TypeVar("_Primitive", contravariant=True)  # `_tape.primitive` is built on this file
_Absent = TypeVar("_Absent")

class _Rule(Protocol[_Primitive, _Absent]):
    absent: _Absent
    def operation(
        self, primitive: _Primitive, args: list[Value], companions: list[list[Value | _Absent]]
    ) -> Sequence[Value | _Absent]: ...
    @property
    def movement(self) -> Callable[[Value, list[list[Value | _Absent]]], Sequence[Value | _Absent]] | None: ...

def propagate(
    outputs: Sequence[Value],
    seeds: dict[Value, Sequence[Value | _Absent]],
    width: int,
    rule: _Rule[_Primitive, _Absent],
) -> list[list[Value | _Absent]]: ...
