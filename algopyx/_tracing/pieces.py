"""Taking and placing elements that follow no stride."""

import numpy as np

from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._tape.value import Value, concatenate, where


def _is_run(numbers: np.ndarray) -> bool:
    return bool(numbers[-1] - numbers[0] == numbers.size - 1 and (numbers[1:] > numbers[:-1]).all())


def taken(value: Value, positions: np.ndarray) -> Value:
    """The elements of `value` with these numbers in C order."""
    flat = positions.reshape(-1)
    if not flat.size:
        return value.full(positions.shape, 0.0)
    if (known := value.known) is not None:
        return value.lift(known.flat[flat].reshape(positions.shape))
    if _is_run(flat):
        return Value(value.graph, value.graph.view(value.node, flat.shape, (1,), flat[0])).reshape(positions.shape)
    return gather(value.reshape((value.size,)), flat).reshape(positions.shape)


def placed(pieces: list[tuple[Value, np.ndarray, np.ndarray]], size: int) -> list[Value]:
    """Vectors that add up to the pieces: each a source, positions in it, and the increasing targets of these."""
    terms = [_without_scatter(*piece, size) for piece in pieces]
    scattered = [piece for piece, term in zip(pieces, terms) if term is None]
    if scattered:  # together, since each scatter fills a whole array
        elements = concatenate([taken(source, positions) for source, positions, _ in scattered])
        terms.append(scatter_add(elements, np.concatenate([targets for *_, targets in scattered]), size))
    return [term for term in terms if term is not None]


def _without_scatter(source: Value, positions: np.ndarray, targets: np.ndarray, size: int) -> Value | None:
    if targets[-1] - targets[0] == targets.size - 1:
        return Value(source.graph, source.graph.place(taken(source, positions).node, (size,), (1,), targets[0]))
    if 4 * targets.size > size:
        if (known := source.known) is not None:
            constant = np.zeros(size)
            constant[targets] = known.flat[positions]
            return source.lift(constant)
        if source.size == size and np.array_equal(positions, targets):
            return where(np.bincount(targets, minlength=size), source.reshape((size,)), 0.0)
    return None
