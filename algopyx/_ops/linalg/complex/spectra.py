"""Hermitian eigenproblems and complex singular values: the real rules, on real forms, with vectors in column form."""

from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import svd as real_svd
from algopyx._ops.linalg.complex.forms import hermitian_from, is_real, of_column_form, real_form
from algopyx._ops.linalg.complex.phases import anchored, turned_like
from algopyx._ops.linalg.eigh import Eigensystem
from algopyx._ops.linalg.eigh_kernels import HermitianEigenpairs
from algopyx._ops.linalg.factors import overridden
from algopyx._ops.linalg.real_form import completed, twice
from algopyx._ops.linalg.svd import ComplexSingularTriples, SingularSystem
from algopyx._tape.value import Value, concatenate


def eigh(a: Pair, kernel: HermitianEigenpairs) -> tuple[Value, Pair]:
    """Reads the kernel's triangle, and has its phases."""
    if not (n := a.shape[-1]):
        return a.real.full(a.shape[:-1], 0.0), a
    system = Eigensystem.of(real_form(hermitian_from(a, kernel.from_lower)), kernel)
    if is_real(a):  # its vectors stay real, and need no anchor
        return system.values, of_column_form(system.vectors)
    return system.values, of_column_form(anchored(system.vectors, system.matrix, 0 if kernel.from_lower else n - 1))


def eigvalsh(a: Pair, lower: bool = True) -> Value:
    if not a.shape[-1]:
        return a.real.full(a.shape[:-1], 0.0)
    return Eigensystem.of(real_form(hermitian_from(a, lower)), HermitianEigenpairs(True, lower)).values


def _system(form: Value) -> SingularSystem:
    return real_svd.system_of(form, *ComplexSingularTriples(False).unpacked(form))


def singular_values(a: Pair) -> Value:
    """In descending order."""
    return _system(real_form(a)).values if min(a.shape[-2:]) else real_svd.singular_values(a.real)


def svd_of_form(form: Value) -> tuple[Value, Value, Value]:
    """s, U and V of a real form, with any phases. Each value comes twice, and yet its vectors have derivatives."""
    system = _system(form)
    u, v = completed(system.left), completed(system.right)
    return (twice(system.values, -1), *((v, u) if form.shape[-2] < form.shape[-1] else (u, v)))


def svd(a: Pair, complete: bool = False) -> tuple[Value, Pair, Pair]:
    """s, U and V, with NumPy's phases: the first row of the smaller factor is real, that of V if A is square."""
    m, n = a.shape[-2:]
    if not min(m, n):
        s, u, v = real_svd.svd(a.real, complete)
        return s, Pair.of_real(u), Pair.of_real(v)
    form = real_form(a)
    s, u, v = ComplexSingularTriples(complete and m != n).unpacked(form)
    system, extra = real_svd.system_of(form, s, u, v), (v if m < n else u)[..., min(m, n) :]
    shorter = system.right if is_real(a) else anchored(system.right, form, 0)
    longer = overridden(system.plain_left, turned_like(system.left, system.right, shorter))
    if extra.shape[-1]:
        rest = real_svd.complement(system.matrix, extra)
        longer = concatenate([longer, anchored(rest, form, None) if extra.shape[-1] == 1 else rest], -1)
    u, v = (shorter, longer) if m < n else (longer, shorter)
    return system.values, of_column_form(u), of_column_form(v)
