"""The recordings of one function, and the search for the one that holds at a point."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from algopyx._errors import BranchError, DerivativeError
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments, check_shapes
from algopyx._recordings.recording import Point, Variant
from algopyx._recordings.structure import Structure

T = TypeVar("T")

MOST_VARIANTS = 16
_NO_ARGUMENTS = Arguments(())


class Branches:
    """`variants` has the most recently used first. It is replaced, never changed, so threads need no lock."""

    def __init__(
        self, function: Callable[..., Any] | None, structure: Structure, variants: list[Variant], patch: bool = True
    ) -> None:
        self.function = function
        self.structure = structure
        self.variants = variants
        self.patch = patch

    def arguments(self, args: tuple[Any, ...]) -> Arguments:
        return Arguments(args, like=self.variants[0].signatures[0]) if args else _NO_ARGUMENTS

    def replay(self, x: np.ndarray, arguments: Arguments, action: Callable[[Variant, Point], T]) -> T:
        """action(variant, point) for a variant that holds at the flat x, which is traced now if there is none."""
        point, signature, variants = [x, *arguments.parameters.values()], arguments.signature(), self.variants
        candidates = [variant for variant in variants if signature in variant.signatures]
        failures: list[Exception] = []
        for variant in candidates:
            try:
                if failures:
                    variant.check(point)
                result = _checking_first(variant, point, action)
            except DerivativeError:
                raise
            except REPLAY_ERRORS as error:  # also a failed factorization, which the function may catch
                failures.append(error)
                continue
            if variant is not variants[0]:
                self._promote(variant)
            return result
        if not candidates:
            for variant in variants:
                check_shapes(signature, variant.signatures[0])
        if self.function is None:
            raise _without_function(candidates, failures, point)
        variant = Variant.trace(self.function, self.structure, x, arguments, self.patch)
        try:
            result = action(variant, point)
        except BranchError:  # fused loops round a sum in another order, which can tip an exact tie
            result = action(variant.unguarded(), point)
        self._promote(variant)
        return result

    def _promote(self, variant: Variant) -> None:
        self.variants = [variant, *(other for other in self.variants if other is not variant)][:MOST_VARIANTS]


def _checking_first(variant: Variant, point: Point, action: Callable[[Variant, Point], T]) -> T:
    """A complaint about shapes counts only if this variant holds: another may return other shapes."""
    try:
        return action(variant, point)
    except ValueError as error:
        if not isinstance(error, REPLAY_ERRORS):
            variant.check(point)
        raise


def _without_function(candidates: list[Variant], failures: list[Exception], point: Point) -> Exception:
    if not candidates:
        return BranchError(
            "the further arguments differ from the recorded ones in more than their floats, and this tape has no "
            "function to trace again; trace the function with these arguments"
        )
    for variant, failure in zip(candidates, failures):  # an operation may have failed only because of the branch
        try:
            variant.check_guards(point)
        except BranchError as error:
            other_branch = error
        else:
            return failure
    return other_branch
