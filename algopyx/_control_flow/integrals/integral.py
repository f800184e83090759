"""The integral of a body over the pieces of a range. Each of its rules is another such integral.

The body gets a point as its share of a piece, and moves it along with the piece's edges (see `pieces.py`). The shares
have a fixed range, so Leibniz's rule has no boundary terms left: the derivative is the integral of the body's.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite, nan, prod
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

from algopyx._control_flow.bodies import aligned_size, body_spec, check_body, cut_out, inline, local, program_of
from algopyx._control_flow.integrals.kernels.adaptive import INTEGRAL
from algopyx._control_flow.integrals.messages import FAILURES, Warner
from algopyx._control_flow.scan import one_by_one
from algopyx._tape.layout import Layout, Shape, dense
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.batch import batched as for_each
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.support import Companions, masked_value, with_supports
from algopyx._tape.sweeps.taylor import Series, pushforward
from algopyx._tape.value import Derivative, Value, all_zero, concatenate, or_zeros, total
from algopyx._tape.zero import ZERO

MOST_INTERVALS = 1 << 22
PIECE_SIZE = 10
_NODES, _NODES_AND_ENDS = 21, 23
_USUAL_INTERVALS, _USUAL_PROBES = 4, 100
_coefficients: WeakKeyDictionary[Series, list[Derivative]] = WeakKeyDictionary()


class Report(NamedTuple):
    """The numbers that follow the integrals in the result."""

    error: Value
    evaluations: Value
    intervals: Value
    status: Value


_REPORT_SIZE = len(Report._fields)


def variable_shapes(modes: int) -> list[Shape]:
    """The share and the piece. With switches: the modes on both sides of each edge, and those of the piece itself."""
    return [(), (PIECE_SIZE,), *([(2, modes), (2, modes), (modes,)] if modes else [])]


class _Opened(NamedTuple):
    """A body on the surrounding tape."""

    variables: list[Value]
    captured: list[Value]
    outputs: list[Value]
    effects: list[Value]


@dataclass(frozen=True)
class Integral(Primitive):
    """Integrates the outputs of `body(*variables, *captured)`, of which the first is the integrand itself.

    The arguments are the cuts, which are the two limits and any break points; what the probe captures; and what the
    body captures. Only the last have derivatives. The result is one vector: the integrals, then the `Report`.
    """

    name = "integral"
    holds_code = True
    failures: ClassVar = FAILURES
    undefined = (
        "Either the integrand has no finite derivative at some point of the range, or the result depends on the "
        "integral's error estimate, which has no derivative: take only the integral, as in quad(...)[0]."
    )
    body: Routine
    probe: Routine | None  # (x, locks, following, *captured) -> the switches' modes, levels and margins
    epsabs: float
    epsrel: float
    limit: int
    warns: bool = True
    is_wary: bool = False  # the integrand may have jumps that the probe does not know of
    guides: int = 0  # so many outputs, of lower orders than the rest, only guide the mesh and are not returned
    checked: int = 0  # so many outputs have their derivatives among the rest, and so must not jump inside a piece

    @property
    def modes(self) -> int:
        return self.probe.input_shapes[1][0] if self.probe else 0

    @property
    def first_captured(self) -> int:
        """The position of the body's first argument."""
        return len(self.probe.inputs) - 2 if self.probe else 1

    def shape(self, *shapes: Shape) -> Shape:
        if not shapes or len(shapes[0]) != 1 or shapes[0][0] < 2:
            raise ValueError("an integral needs a vector that starts with its two limits")
        if self.probe is not None:
            (modes,) = vector = self.probe.input_shapes[1] if len(self.probe.inputs) >= 3 else ()
            check_body(self.name, self.probe, [(), vector, vector, *shapes[1 : self.first_captured]])
            if not modes or self.probe.output_shapes != [vector] * 3:
                raise ValueError("the probe of an integral must give three numbers for each switch")
        check_body(self.name, self.body, [*variable_shapes(self.modes), *shapes[self.first_captured :]])
        sizes = list(map(prod, self.body.output_shapes))
        has_results = 0 < self.guides < len(sizes) if self.guides else len(sizes) == 1
        if not (all(sizes) and has_results and self.guides <= self.checked <= len(sizes)):
            raise ValueError(f"an integral cannot have {self.guides} guides among outputs of sizes {sizes}")
        if not (1 <= self.limit <= MOST_INTERVALS and isfinite(self.epsabs) and isfinite(self.epsrel)):
            raise ValueError("an integral needs finite tolerances, and a limit of at least one interval")
        return (sum(sizes[self.guides :]) + _REPORT_SIZE,)

    @cached_property
    def _at_nodes(self) -> Routine:
        """The body for all the nodes of an interval at once, with a row for each component."""
        count = _NODES_AND_ENDS if self.checked else _NODES

        def rows(nodes: Value, *others: Value) -> list[Value]:
            share = nodes[0].fresh()
            outputs, effects = inline(self.body, [share, *others])
            stacks = for_each([*outputs, *effects], {share: nodes}, count)
            for effect, stack in zip(effects, stacks[len(outputs) :]):
                (stack.args[0] if stack.kind == Kind.VIEW and effect.kind != Kind.VIEW else stack).keep()
            return [concatenate([stack.reshape((count, y.size)).mT for y, stack in zip(outputs, stacks)])]

        return Routine.build([(count,), *self.body.input_shapes[1:]], rows)

    @cached_property
    def _warner(self) -> Warner:
        return Warner(self.body.graph.site_of(self.body.outputs[0]), self.limit)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        body, probe = program_of(self._at_nodes), program_of(self.probe) if self.probe else None
        sizes = list(map(prod, self.body.output_shapes))
        first = aligned_size(aligned_size(_NODES_AND_ENDS) + (_NODES_AND_ENDS + 5) * sum(sizes) + len(args) + 12)
        second = first + aligned_size(body.workspace_size)
        spec = [
            *body_spec(body, first),
            *([0, 0, 0] if probe is None else body_spec(probe, second)),
            *(args[0].shape[0], self.modes, self.first_captured - 1, len(args) - self.first_captured),
            *(sum(sizes[:count]) for count in (len(sizes), 1, self.checked, self.guides)),
            *(self.limit, self.is_wary, id(self._warner) if self.warns else 0),
            *memoryview(struct.pack("2d", self.epsabs, self.epsrel)).cast("q"),
        ]
        scratch, cost = second, _USUAL_INTERVALS * (body.cost + 100.0 * sum(sizes))
        if probe is not None:
            scratch, cost = scratch + probe.workspace_size, cost + _USUAL_PROBES * probe.cost
        return Call(INTEGRAL, spec, scratch, cost, (body, probe, self._warner))

    def unpacked(self, packed: Value) -> tuple[list[Value], Report]:
        parts, start = [], 0
        for shape in self.body.output_shapes[self.guides :]:
            parts.append(packed.view(dense(shape)._replace(offset=start)))
            start += prod(shape)
        return parts, Report(*[packed[start + k] for k in range(_REPORT_SIZE)])

    def _opened(self, args: Sequence[Value]) -> _Opened:
        variables = [local(args[0].full(shape, 0.0)) for shape in variable_shapes(self.modes)]
        captured = [arg.fresh() for arg in args[self.first_captured :]]
        return _Opened(variables, captured, *inline(self.body, [*variables, *captured]))

    def _derived(
        self, args: Sequence[Value], opened: _Opened, likes: Sequence[Value], orders: Sequence[Sequence[Derivative]]
    ) -> list[list[Derivative]]:
        """The integrals of some derivatives of the body's outputs, which are given order by order.

        Where jumps may hide, a derivative that is absent is integrated too, since only the kernel can find them.
        """
        if self.is_wary:
            orders = [list(map(or_zeros, terms, likes)) for terms in orders]
        present = [[term for term in terms if term is not ZERO and term.size] for terms in orders]
        wanted = list(dict.fromkeys(term for terms in present for term in terms))
        integrals: dict[Derivative, Derivative] = {}
        if wanted:
            guides, lower = len(opened.outputs), {term for terms in present[:-1] for term in terms}
            body, captured = cut_out(opened.variables, [*opened.outputs, *wanted], opened.effects)
            integral = replace(self, body=body, warns=True, guides=guides, checked=guides + len(lower))
            integrals.update(zip(wanted, integral.unpacked(integral(*args[: self.first_captured], *captured))[0]))
        return [[integrals.get(term, ZERO) for term in terms] for terms in orders]

    def _pushed(self, y: Value, args: Sequence[Value], series: Sequence[Sequence[Derivative]]) -> list[Derivative]:
        opened, order = self._opened(args), len(series[0])
        seeds = {x: row for x, row in zip(opened.captured, series[self.first_captured :]) if not all_zero(row)}
        rows = pushforward(opened.outputs[self.guides :], seeds, order)
        places = [part.layout if part.kind == Kind.VIEW else dense(part.shape) for part in self.unpacked(y)[0]]
        return [
            total(part.place(y.shape, place) for part, place in zip(parts, places))
            for parts in self._derived(args, opened, opened.outputs[self.guides :], list(zip(*rows)))
        ]

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._pushed(y, args, [[tangent] for tangent in tangents])[0]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """One integral has all the coefficients, unless those of an argument may still depend on the result's."""
        if len(_coefficients.get(y, ())) < d:
            order = y.order if all(arg.constant or arg.value.kind == Kind.INPUT for arg in args) else d
            series = [[arg[k] for k in range(1, order + 1)] for arg in args]
            _coefficients[y] = self._pushed(y.value, [arg.value for arg in args], series)
        return _coefficients[y][d - 1]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """The adjoint of a single number is applied afterwards, so that all the rows of a Jacobian share the integral.

        Not so on a careful tape, where its zeros must reach the terms that they make absent.
        """
        opened, (bars, _) = self._opened(args), self.unpacked(y_bar)
        factor = y.lift(1.0)
        if y.size == 1 + _REPORT_SIZE and not y.graph.careful:
            bars, factor = [factor], y_bar[0]
        variables = [x for x, want in zip(opened.captured, wanted[self.first_captured :]) if want]
        pulled = pullback(opened.outputs[self.guides :], bars, variables)
        (integrals,) = self._derived(args, opened, variables, [pulled])
        adjoints = dict(zip(variables, integrals))
        return [*[ZERO] * self.first_captured, *(adjoints.get(x, ZERO) * factor for x in opened.captured)]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        variables, captured, outputs, effects = self._opened(args)
        given: dict[Value, Companions] = {x: [x, None] for x in variables}
        given |= {x: [x, support] for x, support in zip(captured, supports[self.first_captured :])}
        results = [*outputs, *effects]
        results = [masked_value(y, row) for y, row in zip(results, with_supports(results, given))]
        body, captured = cut_out(variables, results[: len(outputs)], results[len(outputs) :])
        y = replace(self, body=body)(*args[: self.first_captured], *captured)
        return y, y.full(y.shape, 1.0)


@dataclass(frozen=True)
class ErrorEstimate(Primitive):
    """Its first argument, which changes with the integral, the second, in a way that has no derivative."""

    name = "error_estimate"
    alias = True
    core_ranks = (0, 0)
    undefined = "The error estimate of an integral has no derivative: take only the integral, as in quad(...)[0]."

    def shape(self, error: Shape, integral: Shape) -> Shape:
        if error != integral:
            raise ValueError(f"integrals of shape {integral} cannot have errors of shape {error}")
        return error

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[1] * nan

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*[arg.broadcast_to(shape) for arg in args])
