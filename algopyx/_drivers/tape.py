"""`trace`, and the `Tape` that it returns."""

from collections.abc import Callable
from concurrent.futures import Executor
from copy import copy
from functools import partial
from io import BytesIO
from operator import index
from typing import TypeVar

import numpy as np

from algopyx._drivers.array_classes import check_classes
from algopyx._drivers.dense import dense_matrix
from algopyx._drivers.fast_call import FastDrivers, fast_call_for
from algopyx._drivers.higher_order import tensors
from algopyx._drivers.map.executors import map_points
from algopyx._drivers.map.points import Points
from algopyx._drivers.nested import Inner, holds_traced
from algopyx._drivers.report.text import report
from algopyx._drivers.sparsity.matrix import sparse_matrix
from algopyx._files import saving
from algopyx._files.container import Location, write
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.jobs import HVP, JVP, VALUE, VALUE_AND_GRADIENT, VJP, Job, taylor_job
from algopyx._recordings.listing import listing, operations
from algopyx._recordings.narrow_gaps import trusting_factors
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import AnyTree, Structure, Tree, real_array
from algopyx._tracing.dispatch import Function
from algopyx._utpm.eager import holds_polynomial
from algopyx._utpm.polynomial import coefficients, sweep_directions

T = TypeVar("T")


def trace(f: Function, x: Tree, *args: object, patch: bool = True) -> "Tape":
    """Records `f(x, *args)`.

    Derivatives are with respect to `x`: an array, a number, or a tuple or dict of them. Floats and float arrays
    among `args` may change at every replay; a new value of any other argument traces again. With `patch=False`,
    no function of NumPy, SciPy or `math` is wrapped while `f` runs.
    """
    if not callable(f):
        raise TypeError(f"trace needs a function, not {type(f).__name__}")
    structure = Structure.of(x, [], partial(real_array, name="x"))
    cache = RecordingCache.of(f, structure, structure.flat(x, "x"), Arguments(args), patch)
    check_classes(cache, x, args)
    return Tape._of(cache)


def load(path: Location) -> "Tape":
    """The tape that `Tape.save` wrote to a path or a binary file. Loading runs no code from it.

    Raises ValueError for a file that is truncated, corrupted, foreign or of a newer format.
    """
    return Tape._of(saving.read(path))


class Tape(FastDrivers):
    """A recorded function: `tape(x, *args)` is `f(x, *args)`. Any number of threads may use one tape at once."""

    _cache: RecordingCache

    def __init__(self) -> None:
        raise TypeError("a Tape is made by algopyx.trace or algopyx.load")

    @classmethod
    def _of(cls, cache: RecordingCache) -> "Tape":
        tape = cls.__new__(cls)
        tape._cache = cache
        return tape

    def __repr__(self) -> str:
        name = getattr(self._cache.function, "__name__", "a function")
        return f"<Tape of {name}: {len(operations(self._cache.recordings[0].routine))} operations>"

    def __str__(self) -> str:
        return f"{self!r}\n{listing(self._cache.recordings[0].routine)}"

    def jacobian(self, x: Tree, *args: object, sparse: bool = False) -> AnyTree:
        """The Jacobian, of shape `y.shape + x.shape`; if `sparse`, a `csr_array` of `y.size` by `x.size`."""
        if holds_traced((x, args)):
            return Inner.of_tape(self._cache, x, args).jacobian(sparse)
        if sparse:
            return self._replay(x, args, partial(sparse_matrix, hessian=False))
        check_classes(self._cache, x, args)
        return dense_matrix(self._cache, x, args, hessian=False)

    def hessian(self, x: Tree, *args: object, sparse: bool = False) -> AnyTree:
        """The Hessian of a scalar function, of shape `x.shape + x.shape`; if `sparse`, a `csr_array`."""
        if holds_traced((x, args)):
            return Inner.of_tape(self._cache, x, args).hessian(sparse)
        if sparse:
            return self._replay(x, args, partial(sparse_matrix, hessian=True))
        check_classes(self._cache, x, args)
        return dense_matrix(self._cache, x, args, hessian=True)

    def taylor(self, x: Tree, v: Tree, order: int, *args: object) -> AnyTree:
        """Coefficients 0 to `order` of `f(x + t v)`, stacked on axis 0: the derivatives over their factorials."""
        if index(order) < 0:
            raise ValueError(f"the order must not be negative, and is {order}")
        if holds_traced((x, v, args)):
            return Inner.of_tape(self._cache, x, args).taylor(v, index(order))
        job, direction = trusting_factors(taylor_job(index(order))), self._cache.structure.flat(v, "v")
        return self._replay(
            x, args, lambda recording, point: recording.result.build(recording.run(job, point, direction))
        )

    def derivative_tensor(self, x: Tree, order: int, *args: object) -> AnyTree:
        """All partial derivatives of one order, in the shape `y.shape + x.shape * order`."""
        action = partial(tensors.derivative_tensor, self._cache.structure, tensors.checked_order(order))
        return self._replay(x, args, action)

    def partial(self, x: Tree, multi_index: Tree, *args: object) -> AnyTree:
        """One mixed partial derivative: `(2, 0, 1)` differentiates twice by `x[0]` and once by `x[2]`."""
        counts = tensors.checked_multi_index(self._cache.structure, multi_index)
        return self._replay(x, args, partial(tensors.mixed_partial, counts))

    def forward(self, X: Tree, *args: object) -> AnyTree:
        """The push-forward of the `UTPM` X."""
        return self._on_polynomials(X, None, args)

    def reverse(self, X: Tree, Ybar: Tree, *args: object) -> AnyTree:
        """The lifted pullback of the `UTPM` Ybar, shaped like the function's result, at the `UTPM` X."""
        if Ybar is None:
            raise TypeError("Ybar must be a UTPM for each array; make one with algopyx.UTPM(data)")
        return self._on_polynomials(X, Ybar, args)

    def map(
        self, method: str, points: Points, *args: object, progress: bool = False, executor: Executor | None = None
    ) -> AnyTree:
        """The driver of this name ("value" for the tape itself) at each of the points, stacked on a first axis.

        `args` are those that the driver takes after x, and are the same for all points. The work is shared among
        all cores, or among the workers of `executor`. `progress=True` shows a bar, and needs tqdm.
        """
        return map_points(self, method, points, args, progress, executor)

    def report(self, x: Tree | None = None, *args: object) -> str:
        """In words: how often the function was traced and why, which tier runs, and the time of each source line.

        The times are measured at `x`, by default the latest traced point. It neither traces nor changes the tape.
        """
        return report(self._cache, x, args)

    def save(self, path: Location) -> None:
        """Writes the tape to a path, atomically, or to a binary file: every recorded path, but not the function."""
        write(path, saving.to_bytes(self._cache))

    def __reduce__(self) -> tuple[object, ...]:
        return load, (BytesIO(saving.to_bytes(self._cache)),)

    def __copy__(self, memo: object = None) -> "Tape":
        """Unlike a pickle, a copy keeps the function. Recordings never change, so they are shared."""
        return Tape._of(copy(self._cache))

    __deepcopy__ = __copy__

    def _replay(self, x: Tree, args: tuple[object, ...], action: Callable[[Recording, Point], T]) -> T:
        check_classes(cache := self._cache, x, args)
        return cache.replay(cache.structure.flat(x, "x"), cache.arguments(args), action)

    def _drive(self, job: Job, x: Tree, seed: Tree | None, args: tuple[object, ...]) -> AnyTree:
        """The general route of the drivers that `FastDrivers` defines. It leaves a fast call for the next call."""
        if job is VALUE and holds_polynomial(x):
            return self.forward(x, *args)
        if holds_traced((x, seed, args)):
            return Inner.of_tape(self._cache, x, args).drive(job, seed)
        check_classes(self._cache, x, args)
        structure, arguments = self._cache.structure, self._cache.arguments(args)

        def action(recording: Recording, point: Point) -> AnyTree:
            if job is not VALUE and job is not JVP:
                recording.result.require_real(job.name)
            seeds = [structure.flat(seed, "v")] if job in (HVP, JVP) else []
            seeds += recording.result.arrays(seed, "w") if job is VJP else []
            outputs = recording.run(job, point, *seeds)
            shapes = tuple([seed.shape for seed in seeds])
            if not recording.is_planned(job, shapes) or self._cache.pending_refusal:
                self._set_fast_call(job, None)
            elif structure.shape is not None and recording.result.shape is not None:
                fast, careful = recording.programs(job, shapes)
                values = 1 if job is VALUE and not recording.has_seeds else job.values
                self._set_fast_call(job, fast_call_for(fast, careful, values, arguments))
            if job is VALUE_AND_GRADIENT:
                return recording.result.build(outputs[:1]), structure.unflat(outputs[1])
            return recording.result.build(outputs) if job in (VALUE, JVP) else structure.unflat(outputs[0])

        return self._cache.replay(structure.flat(x, "x"), arguments, action)

    def _on_polynomials(self, X: Tree, Ybar: Tree | None, args: tuple[object, ...]) -> AnyTree:
        structure, arguments = self._cache.structure, self._cache.arguments(args)
        polynomial, leading, data = coefficients(structure, X, "X")
        x = structure.flat(data, "X.data", leading)

        def adjoints(result: Structure) -> list[np.ndarray]:
            result.require_real("a UTPM")
            return result.arrays(coefficients(result, Ybar, "Ybar")[2], "Ybar.data", leading)

        result, outputs = sweep_directions(self._cache, x, arguments, None if Ybar is None else adjoints)
        result.require_real("a UTPM")
        if Ybar is None:
            return result.build(map(polynomial, outputs))
        return structure.build(map(polynomial, structure.split(outputs[0])))
