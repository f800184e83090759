"""Finds where a NaN came from."""

import numpy as np

from algopyx._errors import DerivativeError
from algopyx._ops.nesting import Defined
from algopyx._plan.evaluate import Evaluator
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.sites import located
from algopyx._tape.value import Value

_GENERAL_ADVICE = (
    "A slope there is infinite or undefined: a root or a norm of zero, say, or an intermediate that overflows. "
    "Rewrite the expression, move off the point, or leave those entries out with np.where."
)


def evaluator_at(inputs: dict[Value, np.ndarray]) -> Evaluator:
    evaluator = Evaluator(next(iter(inputs)).graph)
    for value, array in inputs.items():
        evaluator.bind(value.node, array)
    return evaluator


def origin_of_nan(value: Value, evaluator: Evaluator) -> Value:
    """Follows a NaN back to the operation that made it from operands that held none."""

    def nans(of: Value) -> np.ndarray:
        return np.isnan(evaluator.array(of.node))

    while True:
        primitive, args = value.primitive, value.args
        if isinstance(primitive, Elementwise):  # a NaN in another entry, or on the side not taken, is harmless
            reaches = [nans(value)] * len(args)
            if primitive.function == "where":
                taken = evaluator.array(args[0].node) != 0
                reaches = [np.zeros((), bool), reaches[0] & taken, reaches[0] & ~taken]
            suspects = (arg for arg, reach in zip(args, reaches) if (nans(arg) & reach).any())
        else:
            suspects = (arg for arg in (args[:1] if primitive and primitive.alias else args) if nans(arg).any())
        source = next(suspects, None)
        if source is None:
            return value
        value = source


def explain_nan(derivative: Value, inputs: dict[Value, np.ndarray]) -> str:
    graph = derivative.graph
    site = graph.site_of(origin_of_nan(derivative, evaluator_at(inputs)).node)
    reasons = (graph.primitive(node).undefined for node in graph.kernels() if graph.site_of(node) == site)
    return located(next(filter(None, reasons), _GENERAL_ADVICE), site)


def explain_undefined(effects: list[int], inputs: dict[Value, np.ndarray]) -> None:
    """Raises an error that names the cause, if one of the effects finds that an inner derivative is undefined."""
    graph, evaluator = next(iter(inputs)).graph, evaluator_at(inputs)
    for check in [Value(graph, node) for node in effects if isinstance(graph.primitive(node), Defined)]:
        if np.isnan(evaluator.array(check.args[0].node)):
            raise DerivativeError(f"{Defined.failures[1][1]}. {explain_nan(check.args[0], inputs)}") from None
