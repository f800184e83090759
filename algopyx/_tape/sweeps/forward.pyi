from collections.abc import Sequence
from typing import Any, Protocol

from algopyx._tape.value import Derivative, Value

class _Rule(Protocol):
    def operation(
        self, primitive: Any, args: list[Value], companions: list[list[Derivative]]
    ) -> Sequence[Derivative]: ...
    def movement(self, y: Value, companions: list[list[Derivative]]) -> Sequence[Derivative]: ...

def propagate(
    outputs: Sequence[Value], seeds: dict[Value, Sequence[Derivative]], width: int, rule: _Rule
) -> list[list[Derivative]]: ...
