"""Holds a long array with a few entries in each row, such as points in space, as one vector for each column.

Slices, joins, broadcasts and sums along the short axes then only choose among vectors of one length, so all that is
computed for a point fuses into one loop.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial, reduce
from itertools import product
from math import gcd, prod
from typing import NamedTuple

from algopyx._ops.arrays.sorting import Extreme
from algopyx._ops.linalg.matmul import MatMul
from algopyx._planner.rows.indices import Put, Take
from algopyx._planner.rows.large import large_work, one_of_each_kind
from algopyx._planner.sums import sums_of_many_parts
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, Shape, broadcast_strides, dense_strides, merged
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, function, stack

_FEWEST_ROWS = 400
_MOST_COLUMNS = 15
_MOST_TERMS = 36  # of a product, in each row
_MOST_VECTORS = 20_000  # on one tape: each costs as much to plan as an array

Column = tuple[int, int]  # the first element of a flat array, and the step to the next


class Columns(NamedTuple):
    """An array that is the sum of these vectors, each in its column, and zero elsewhere."""

    rows: int
    vectors: dict[Column, Value]


def with_separate_columns(graph: Graph, inputs: list[int], roots: list[int]) -> tuple[Graph, list[int], list[int]]:
    work = large_work(graph, roots, _FEWEST_ROWS)
    shapes = {graph.shape(array) for node in one_of_each_kind(graph, work) for array in (node, *graph.args(node))}
    is_any_narrow = any(
        _FEWEST_ROWS <= (rows := max(shape)) < prod(shape) <= _MOST_COLUMNS * rows for shape in shapes - {()}
    )
    if not is_any_narrow or not (lengths := _worthwhile_lengths([Value(graph, node) for node in work], roots)):
        return graph, inputs, roots
    splitter, needed = _Splitter(graph, inputs, lengths, sums_of_many_parts(graph, roots)), graph.needed(roots)
    large = set(work)
    for node in range(graph.length):
        if needed[node] and node not in splitter.wholes and graph.kind(node) != Kind.VIEW:
            splitter.copy(Value(graph, node), node in large)
    copies = [[splitter.whole(Value(graph, node)).node for node in nodes] for nodes in (inputs, roots)]
    return splitter.graph, copies[0], copies[1]


def _worthwhile_lengths(work: list[Value], roots: list[int]) -> set[int]:
    """The numbers of rows with more traffic along the short axes than to and from arrays that stay whole."""
    gains, vectors, wide = Counter[int](), 0, set()
    for value in work:
        kind, args = value.kind, value.args
        if (terms := _terms_of_product(value)) and (rows := max(terms)) >= _FEWEST_ROWS:
            gains[rows] += value.size * (rows not in terms[-3:])
            vectors += 2 * prod(terms) // rows
            continue
        if kind == Kind.KERNEL and not isinstance(value.primitive, Extreme):
            if not isinstance(value.primitive, (Take, Put)):
                for table in filter(_is_computed_table, (value, *args)):
                    gains[max(table.shape)] -= 2 * table.size
            continue
        shape = value.shape if kind in (Kind.FUNCTION, Kind.TOTAL) else args[0].shape
        if (rows := max(shape, default=0)) < _FEWEST_ROWS:
            continue
        size = prod(shape)
        vectors += size // rows if size <= _MOST_COLUMNS * rows else 0
        if size > _MOST_COLUMNS * rows:
            wide.add(rows)
        elif kind == Kind.PLACE:
            strides = value.layout.strides
            gains[rows] += size * (len(shape) > 1 and any(strides) and strides != dense_strides(shape))
        elif size > rows:
            gains[rows] += size * sum(arg.size > 1 and (arg.shape != shape or _is_slice(arg)) for arg in args)
            gains[rows] += size * ((kind == Kind.KERNEL) - (value.node in roots))
    return {rows for rows, gain in gains.items() if gain > 0} - wide if vectors <= _MOST_VECTORS else set()


def _terms_of_product(y: Value) -> Shape | None:
    """The shape (..., i, k, j) of the terms a[..., i, k] b[..., k, j], if they are few for each row."""
    if y.kind != Kind.KERNEL or y.primitive != MatMul():
        return None
    shape = (*y.shape[:-1], *y.args[1].shape[-2:])
    are_narrow = all(each.size <= _MOST_COLUMNS * max(shape) for each in (y, *y.args))
    return shape if are_narrow and prod(shape) <= _MOST_TERMS * max(shape) else None


def _is_computed_table(value: Value) -> bool:
    return value.ndim > 1 and value.size > max(value.shape) and value.known is None


def _is_slice(value: Value) -> bool:
    return value.kind == Kind.VIEW and value.layout.strides != dense_strides(value.shape)


@lru_cache(maxsize=256)
def _columns_of(shape: Shape) -> tuple[Column, ...]:
    """Along the longest axis."""
    axis, strides = shape.index(max(shape)), dense_strides(shape)
    steps = [[k * strides[other] for k in range(length)] for other, length in enumerate(shape) if other != axis]
    return tuple((sum(offsets), strides[axis]) for offsets in product(*steps))


@lru_cache(maxsize=4096)
def _mapped(column: Column, rows: int, layout: Layout) -> Column | None:
    """Where the layout takes a column of an array of its shape; None unless the elements stay evenly spaced."""
    lengths, (own, strides) = merged(layout.shape, dense_strides(layout.shape), layout.strides)
    index = [column[0] // step % length for step, length in zip(own, lengths)]
    offset = layout.offset + sum(k * stride for k, stride in zip(index, strides))
    for k, length, step, stride in zip(index, lengths, own, strides):
        if column[1] % step == 0 and 0 <= k + (rows - 1) * (column[1] // step) < length:
            return offset, column[1] // step * stride
    return None if lengths else (offset, 0)


def _broadcast(column: Column, shape: Shape, smaller: Shape) -> Column:
    """The column of a smaller array that broadcasts to one of `_columns_of(shape)`."""
    behind = _mapped(column, max(shape), Layout(shape, broadcast_strides(smaller, dense_strides(smaller), shape)))
    assert behind is not None
    return behind


def _may_meet(a: Column, b: Column, rows: int) -> bool:
    (a_low, a_high), (b_low, b_high) = (sorted((start, start + (rows - 1) * step)) for start, step in (a, b))
    return a_low <= b_high and b_low <= a_high and (a[0] - b[0]) % (gcd(a[1], b[1]) or 1) == 0


def _summed(rows: int, terms: Iterable[tuple[Column, Value]]) -> Columns:
    vectors: dict[Column, Value] = {}
    for column, vector in terms:
        vectors[column] = vectors[column] + vector if column in vectors else vector
    return Columns(rows, vectors)


class _Splitter:
    """Each node has become a whole array, or its columns, or both. Views are followed when they are read."""

    def __init__(self, source: Graph, inputs: list[int], lengths: set[int], long_sums: set[int]) -> None:
        self.graph, self._lengths, self._long_sums = Graph(), lengths, long_sums
        self.wholes = {node: Value(self.graph, self.graph.input(source.shape(node))) for node in inputs}
        self._split: dict[int, Columns] = {}
        self._vectors: dict[tuple[int, int, Column], Value] = {}

    def copy(self, y: Value, is_large: bool) -> None:
        self.graph.site = y.graph.site_of(y.node)
        if is_large and isinstance(y.primitive, Put) and (table := self._put(y)) is not None:
            self.wholes[y.node] = table
        elif is_large and (columns := self._in_columns(y)) is not None:
            self._split[y.node] = columns
        else:
            self._rebuild(y)

    def whole(self, y: Value) -> Value:
        if y.node in self.wholes:
            return self.wholes[y.node]
        if y.kind == Kind.VIEW:
            return self._rebuild(y)
        rows, vectors = self._split[y.node]
        if (
            y.size > rows == max(y.shape, default=0)
            and y.kind == Kind.FUNCTION
            and vectors.keys() == set(_columns_of(y.shape))
        ):
            stacked = stack([vectors[column] for column in _columns_of(y.shape)])
            axis = y.shape.index(rows)
            whole = stacked.reshape((*y.shape[:axis], *y.shape[axis + 1 :], rows)).moveaxis(-1, axis)
        else:
            parts = [
                vector.place(y.shape, Layout((rows,), (step,), start)) for (start, step), vector in vectors.items()
            ]
            whole = Value(self.graph, self.graph.total([part.node for part in parts]))
        self.wholes[y.node] = whole
        return whole

    def _rebuild(self, y: Value) -> Value:
        args = [self.whole(arg).node for arg in y.args]
        self.wholes[y.node] = Value(self.graph, self.graph.rebuild(y.graph, y.node, args))
        return self.wholes[y.node]

    def _vector(self, y: Value, rows: int, column: Column) -> Value:
        if (key := (y.node, rows, column)) not in self._vectors:
            self._vectors[key] = self._new_vector(y, rows, column)
        return self._vectors[key]

    def _new_vector(self, y: Value, rows: int, column: Column) -> Value:
        if y.kind == Kind.VIEW and (behind := _mapped(column, rows, y.layout)):
            return self._vector(y.args[0], rows, behind)
        if column[1] and (split := self._split.get(y.node)) and split.rows == rows:
            met = [other for other in split.vectors if _may_meet(column, other, rows)]
            if met in ([], [column]):
                return split.vectors[column] if met else Value(self.graph, self.graph.full((rows,), 0.0))
        is_gathered = isinstance(y.primitive, Take) and y.size > rows
        if is_gathered and (positions := y.primitive.positions.of_column(*column, rows)):
            return Take(positions, rows)(*map(self.whole, y.args))
        vector = self.whole(y).view(Layout((rows,), (column[1],), column[0]))
        return vector if column[1] in (0, 1) or vector.known is None else vector.lift(vector.known)

    def _operand(self, y: Value, shape: Shape, rows: int, column: Column) -> Value:
        """What a column of a loop over `shape` reads."""
        if y.shape == shape or not y.shape:
            return self._vector(y, rows, column) if y.shape else self.whole(y)
        return self._vector(y, rows, _broadcast(column, shape, y.shape))

    def _held(self, y: Value) -> Columns | None:
        """The columns that an array, or the one that it reshapes, has been split into."""
        if y.kind == Kind.VIEW and y.size == y.args[0].size and not _is_slice(y):
            y = y.args[0]
        return self._split.get(y.node)

    def _rows(self, shape: Shape) -> int | None:
        rows = max(shape, default=0)
        return rows if rows in self._lengths and prod(shape) <= _MOST_COLUMNS * rows else None

    def _terms(self, y: Value) -> Columns | None:
        """An operand of a linear operation."""
        if (held := self._held(y)) or not (rows := self._rows(y.shape)):
            return held
        return Columns(rows, {column: self._vector(y, rows, column) for column in _columns_of(y.shape)})

    def _in_columns(self, y: Value) -> Columns | None:
        if y.kind == Kind.PLACE:
            return self._placed(y)
        if y.kind == Kind.KERNEL:
            return self._extreme(y) if isinstance(y.primitive, Extreme) else self._product(y)
        args = y.args
        held = [self._held(arg) if arg.shape == y.shape else None for arg in args]
        present = [each for each in held if each]
        if y.kind == Kind.TOTAL or y.primitive.function == "add":
            if len(present) == len(args) and len({each.rows for each in present}) == 1:
                both = _summed(present[0].rows, (term for each in present for term in each.vectors.items()))
                return both if len(both.vectors) <= 2 * _MOST_COLUMNS else None
            if y.node in self._long_sums:
                return None
        if y.ndim == 1 and present and self._covers(present[0], y.size):  # several arrays, raveled and joined
            rows, columns = present[0].rows, tuple(present[0].vectors)
        elif rows := self._rows(y.shape) or 0:
            columns = _columns_of(y.shape)
        else:
            return None
        combined = partial(reduce, Value.__add__) if y.kind == Kind.TOTAL else y.with_args
        return Columns(rows, {c: combined([self._operand(arg, y.shape, rows, c) for arg in args]) for c in columns})

    @staticmethod
    def _covers(split: Columns, size: int) -> bool:
        rows, columns = split.rows, list(split.vectors)
        if len(columns) * rows != size or not all(step for _, step in columns):
            return False
        return not any(_may_meet(a, b, rows) for k, a in enumerate(columns) for b in columns[:k])

    def _placed(self, y: Value) -> Columns | None:
        if not (terms := self._terms(y.args[0])):
            return None
        columns = [column for old in terms.vectors if (column := _mapped(old, terms.rows, y.layout))]
        return _summed(terms.rows, zip(columns, terms.vectors.values())) if len(columns) == len(terms.vectors) else None

    def _extreme(self, y: Value) -> Columns | None:
        x = y.args[0]
        if not (rows := self._rows(x.shape)) or x.shape[-2] == rows:
            return None
        better, found = partial(function, "minimum" if y.primitive.smallest else "maximum"), dict[Column, Value]()
        for column in _columns_of(x.shape):
            target, vector = _broadcast(column, x.shape, y.shape), self._vector(x, rows, column)
            found[target] = better(found[target], vector) if target in found else vector
        return Columns(rows, found)

    def _product(self, y: Value) -> Columns | None:
        if not (shape := _terms_of_product(y)) or (rows := max(shape)) not in self._lengths:
            return None
        a, b = y.args
        shapes, terms = ((*a.shape, 1), (*b.shape[:-2], 1, *b.shape[-2:]), (*y.shape[:-1], 1, y.shape[-1])), []
        for column in _columns_of(shape):
            left, right, target = (_broadcast(column, shape, each) for each in shapes)
            terms.append((target, self._vector(a, rows, left) * self._vector(b, rows, right)))
        return _summed(rows, terms)

    def _put(self, y: Value) -> Value | None:
        x, first_row = y.args
        if not (terms := self._terms(x)):
            return None
        positions = [y.primitive.positions[0].of_column(*column, terms.rows) for column in terms.vectors]
        if not all(positions):
            return None
        return replace(y.primitive, positions=tuple(positions))(*terms.vectors.values(), self.whole(first_row))
