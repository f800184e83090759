from collections.abc import Sequence

from algopyx._tape.value import Derivative, Value

def pullback(
    outputs: Sequence[Derivative], output_bars: Sequence[Derivative], variables: Sequence[Value]
) -> list[Derivative]: ...
