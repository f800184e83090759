"""A model of the survey: a function of a few real parameters, and the point at which it is traced."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Model(NamedTuple):
    package: str
    function: Callable[[Any], Any]
    point: tuple[float, ...]


class Sample(dict[str, Model]):
    def model(self, package: str, *point: float) -> Callable[[Callable[[Any], Any]], None]:
        def add(function: Callable[[Any], Any]) -> None:
            self[f"{package}.{function.__name__}"] = Model(package, function, point)

        return add
