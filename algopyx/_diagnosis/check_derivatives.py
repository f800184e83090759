"""`check_derivatives`: a tape against finite differences of its function, reported in words."""

from collections.abc import Callable, Iterator

import numpy as np

from algopyx._diagnosis.find_nan import find_nan
from algopyx._drivers.tape import Tape, trace
from algopyx._errors import DerivativeError, TraceError
from algopyx._optimize.functions import joined
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.structure import AnyTree, Structure, Tree
from algopyx._tracing.dispatch import Function

Curve = Callable[[float], np.ndarray]

_STEPS = 2.0 ** -np.arange(6, 32, 3)
_ROUNDING = 8 * np.finfo(float).eps
_TOLERANCE = 1e-6
_MOST_AXES = 12  # beyond which a few random directions stand for all


class Report(str):
    """What a check found. It is true if all is well."""

    ok: bool

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return str(self)


class _Fault(Exception):
    """Ends the check, since what follows would fail for the same cause."""


def check_derivatives(f: Function, x: Tree, *args: object) -> Report:
    """Compares the value and the first and second derivatives of `f`, a function or a `Tape`, with finite differences.

    Returns the findings as text, which is true if all is well.
    """
    lines, ok = [], False
    try:
        with np.errstate(all="ignore"):
            for line in _Check(f if isinstance(f, Tape) else trace(f, x, *args), x, args).findings():
                lines.append(line)
        ok = True
    except _Fault as fault:
        lines.append(str(fault))
    except DerivativeError as error:
        lines.append(f"No derivative: {error}")
    except TraceError as error:
        lines.append(f"The function cannot be traced: {error}")
    report = Report("\n".join(["The derivatives are OK." if ok else "The check FAILED.", *lines]))
    report.ok = ok
    return report


class _Check:
    def __init__(self, tape: Tape, x: Tree, args: tuple[object, ...]) -> None:
        self.tape, self.args, self.structure = tape, args, tape._cache.structure
        self.function = tape._cache.function or tape
        self.x = self.structure.flat(x, "x")
        self.y = joined(tape(x, *args))
        self.random = np.random.default_rng(0)

    def tree(self, flat: np.ndarray) -> AnyTree:
        return self.structure.unflat(flat.reshape(self.x.shape).copy())

    def findings(self) -> Iterator[str]:
        yield self.value()
        directions = dict(self.directions())
        errors = [self.first(v, where) for where, v in directions.items()]
        yield _agreement("First", errors, "the function")
        yield self.reverse(list(directions.values()))
        errors = [self.second(v, where) for where, v in self.random_directions()]
        yield _agreement("Second", errors, "the first")

    def directions(self) -> Iterator[tuple[str, np.ndarray]]:
        if self.x.size > _MOST_AXES:
            yield from self.random_directions()
            return
        for k, (axis, size) in enumerate(zip(np.eye(self.x.size), self.x.flat)):
            yield f"by entry {k} of x", axis * 2.0 ** np.frexp(size)[1]

    def random_directions(self) -> Iterator[tuple[str, np.ndarray]]:
        sizes = np.where(self.x == 0.0, 1.0, self.x).ravel()
        for k in range(3):
            yield f"in random direction {k}", sizes * self.random.uniform(-1.0, 1.0, len(sizes))

    def along(self, function: Function, v: np.ndarray, *seeds: Tree) -> Curve:
        """The function on the line through x, and NaN outside its domain."""
        here = joined(function(self.tree(self.x), *seeds, *self.args)).astype(float)

        def curve(t: float) -> np.ndarray:
            try:
                there = joined(function(self.tree(self.x.ravel() + t * v), *seeds, *self.args))
            except (*REPLAY_ERRORS, ValueError, ArithmeticError):
                return here * np.nan
            return there.astype(float) if there.shape == here.shape else here * np.nan

        return curve

    def value(self) -> str:
        replayed, plain = self.y, joined(self.function(self.tree(self.x), *self.args))
        if np.isnan(replayed).any():
            raise _Fault(find_nan(self.tape, self.tree(self.x), *self.args))
        if not np.isfinite(replayed).all():
            raise _Fault("The value is infinite, so there is nothing to differentiate.")
        allowed = _TOLERANCE * np.abs(plain).max(initial=0.0) + 1e-12
        if replayed.shape != plain.shape or not (np.abs(replayed - plain) <= allowed).all():
            raise _Fault(
                f"The tape's value, {replayed}, differs from the function's, {plain}. Does the function draw random "
                "numbers, or read something that has changed since it was traced? Pass that as a further argument."
            )
        return "The tape's value agrees with the function's."

    def first(self, v: np.ndarray, where: str) -> float:
        curve = self.along(self.function, v)
        exact = joined(self.tape.jvp(self.tree(self.x), self.tree(v), *self.args))
        if not np.isfinite(exact).all():
            raise _Fault(f"The first derivative {where} is infinite.")
        if _has_kink(curve):
            raise _Fault(
                f"The function has a kink or a jump here: its slopes {where} differ on the two sides, "
                "so any derivative is only a convention. Check at another point."
            )
        return self.compare(exact, curve, f"first derivative {where}", np.abs(v).max())

    def reverse(self, directions: list[np.ndarray]) -> str:
        x = self.tree(self.x)
        result = Structure.of(self.tape(x, *self.args), [], np.asarray, splits=True)
        if result.holds_complex:
            return "A complex result has no reverse sweep to check."
        weights = result.build(self.random.uniform(0.5, 1.0, shape) for shape in result.shapes)
        pulled = joined(self.tape.vjp(x, weights, *self.args))
        products = np.array([joined(weights) * joined(self.tape.jvp(x, self.tree(v), *self.args)) for v in directions])
        for v, terms in zip(directions, products):
            if not abs(pulled @ v - terms.sum()) <= _TOLERANCE * np.abs(products).sum() + 1e-12:
                raise _Fault(f"The reverse sweep gives {pulled @ v:.8g} where the forward one gives {terms.sum():.8g}.")
        return "The reverse sweep agrees with the forward one."

    def second(self, v: np.ndarray, where: str) -> float:
        series: list[np.ndarray] = []
        Structure.of(self.tape.taylor(self.tree(self.x), self.tree(v), 2, *self.args), series, np.asarray)
        exact = 2.0 * joined(tuple(coefficients[2] for coefficients in series))
        return self.compare(exact, self.along(self.tape.jvp, v, self.tree(v)), f"second derivative {where}", 1.0)

    def compare(self, exact: np.ndarray, curve: Curve, what: str, unit: float) -> float:
        """The largest relative difference from the slope of the curve, whose parameter counts in this unit."""
        estimate, doubt = _slope(curve)
        if np.isnan(estimate).any():
            raise _Fault(f"The {what} cannot be checked: x is on the edge of the domain. Check at another point.")
        size, difference = np.maximum(np.abs(exact), np.abs(estimate)), np.abs(exact - estimate)
        noise = 10 * doubt + 100 * _ROUNDING * (np.abs(self.y) + size.max(initial=0.0))
        wrong = ~(difference <= noise + _TOLERANCE * size)
        if wrong.any():
            k = wrong.argmax()
            entry = f" in entry {k} of the result" if len(exact) > 1 else ""
            raise _Fault(
                f"The {what} is wrong{entry}: it is {exact[k] / unit:.8g}, and finite differences give "
                f"{estimate[k] / unit:.8g}. Look at the rule of any ax.primitive, and for ax.stop_gradient."
            )
        return float(difference.max() / size.max()) if (size > noise).any() else 0.0


def _slope(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The derivative at zero and its uncertainty, each entry from the step that suits it best."""
    slopes, doubts = [], []
    for step in _STEPS:
        values = np.array([curve(k * step) for k in (-2, -1, 1, 2)])
        near, far = (values[2] - values[1]) / (2 * step), (values[3] - values[0]) / (4 * step)
        slopes.append((4 * near - far) / 3)
        doubts.append(np.abs(near - far) + _ROUNDING * np.abs(values).max(axis=0) / step)
    relative = np.array(doubts) / (np.abs(slopes) + np.array(doubts) + np.finfo(float).tiny)
    # Where no step sees a slope, the one with the least doubt bounds it best.
    clear = np.where(relative < 0.01, relative, np.inf)
    tightest = np.nan_to_num(doubts, nan=np.inf).argmin(axis=0)
    best = np.where(np.isfinite(clear).any(axis=0), clear.argmin(axis=0), tightest)
    return np.choose(best, slopes), np.choose(best, doubts)


def _has_kink(curve: Curve) -> bool:
    """Whether the slopes on the two sides stay apart as the step shrinks."""
    here, steps = curve(0.0), _STEPS[-4:-1]
    sides = np.array([[curve(step) - here, curve(-step) - here] for step in steps]) / steps[:, None, None]
    gaps, noise = np.abs(sides.sum(axis=1)), 1e3 * _ROUNDING * np.abs(here) / steps[-1]
    stays = (gaps[1:] > 0.5 * gaps[:-1]).all(axis=0)
    return bool((stays & (gaps[-1] > noise + 1e-3 * np.abs(sides[-1]).max(initial=0.0))).any())


def _agreement(which: str, errors: list[float], source: str) -> str:
    digits = int(-np.log10(max([*errors, 1e-15])))
    return f"{which} derivatives agree with finite differences of {source}, to {digits} digits."
