"""Sums of products over labelled axes, as a sequence of matrix products and fusable sums."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.value import Value

_MatrixProduct = Callable[[Value, Value], Value]
_MOST_OPERANDS_FOR_BEST_ORDER = 5


class _Term(NamedTuple):
    """An array with one axis for each of its labels. None has length one."""

    value: Value
    labels: list[int]

    @property
    def lengths(self) -> dict[int, int]:
        return dict(zip(self.labels, self.value.shape))

    def arranged(self, *groups: Sequence[int]) -> Value:
        """The array with one axis for each group of labels. Labels that it lacks count as axes of length one."""
        order = [self.labels.index(label) for group in groups for label in group if label in self.labels]
        lengths = self.lengths
        return self.value.transpose(order).reshape(tuple(prod(lengths.get(k, 1) for k in group) for group in groups))

    def spread(self, labels: Sequence[int]) -> Value:
        return self.arranged(*[[label] for label in labels])

    def summed_to(self, kept: Iterable[int]) -> "_Term":
        dropped = set(self.labels) - set(kept)
        axes = [self.labels.index(label) for label in dropped]
        return _Term(self.value.sum(axes), [label for label in self.labels if label not in dropped])


def contract(
    operands: Sequence[Value], labels: Sequence[Sequence[int]], output: Sequence[int], matmul: _MatrixProduct
) -> Value:
    """`einsum` with a label for every axis. Axes of one label have one length, or length one."""
    terms = [_term(value, own) for value, own in zip(operands, labels, strict=True)]
    for chosen in _order(terms, output):
        factors = [terms.pop(k) for k in sorted(chosen, reverse=True)][::-1]
        while len(factors) > 1:
            kept = {*output, *(label for term in terms + factors[2:] for label in term.labels)}
            factors[:2] = [_product(factors[0], factors[1], kept, matmul)]
        terms += factors
    return terms[0].summed_to(output).spread(output)


def _term(value: Value, labels: Sequence[int]) -> _Term:
    """A label that is repeated reads a diagonal."""
    lengths = {label: n for label, n in zip(labels, value.shape, strict=True) if n != 1}
    steps = list(zip(labels, dense_strides(value.shape)))
    strides = tuple(sum(step for own, step in steps if own == label) for label in lengths)
    return _Term(value.view(Layout(tuple(lengths.values()), strides)), list(lengths))


def _order(terms: Sequence[_Term], output: Sequence[int]) -> list[Sequence[int]]:
    """Which terms to multiply at each step. Their product joins the end of the list."""
    present = reduce(lambda known, term: known | term.lengths, terms, dict[int, int]())
    if len(terms) <= 2 or 0 in present.values() or not 0 < len(present) <= 52:
        return [range(len(terms))]
    number = {label: k for k, label in enumerate(present)}
    arguments: list[np.ndarray | list[int]] = []
    for term in terms:
        arguments += [np.broadcast_to(0.0, term.value.shape), [number[label] for label in term.labels]]
    method = "optimal" if len(terms) <= _MOST_OPERANDS_FOR_BEST_ORDER else "greedy"
    arguments.append([number[label] for label in output if label in number])
    return np.einsum_path(*arguments, optimize=(method, 1 << 62))[0][1:]


def _product(a: _Term, b: _Term, kept: set[int], matmul: _MatrixProduct) -> _Term:
    a, b = a.summed_to([*kept, *b.labels]), b.summed_to([*kept, *a.labels])
    stacked = [label for label in a.labels if label in b.labels and label in kept]
    inner = [label for label in a.labels if label not in kept]
    rows = [label for label in a.labels if label not in b.labels]
    columns = [label for label in b.labels if label not in a.labels]
    if not inner or not (rows or columns):
        larger, smaller = (a, b) if a.value.size >= b.value.size else (b, a)
        labels = list(dict.fromkeys(larger.labels + smaller.labels))
        return _Term(a.spread(labels) * b.spread(labels), labels).summed_to(kept)
    stack, labels, lengths = [[label] for label in stacked], stacked + rows + columns, a.lengths | b.lengths
    product = matmul(a.arranged(*stack, rows, inner), b.arranged(*stack, inner, columns))
    return _Term(product.reshape(tuple(lengths[label] for label in labels)), labels)
