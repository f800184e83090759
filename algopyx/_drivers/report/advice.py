"""What to write in place of a line that leaves a guard."""

import ast
import linecache
import re
from functools import lru_cache

from algopyx._tape.sites import Site

_WHERE = "Compute both sides and choose with np.where(condition, a, b), or write max(a, b) or min(a, b)."
_SOLVE = "Solve its equation with ax.root, or run a fixed number of steps with ax.scan."

BRANCH = f"It branches on a traced value. {_WHERE}"
LOOP = f"It ends a loop whose length depends on the point. {_SOLVE}"
BRANCH_OR_LOOP = f"{BRANCH} If it ends a loop: {_SOLVE[0].lower()}{_SOLVE[1:]}"
CHECK = "It checks a traced value, which costs nothing as long as the check passes."
COMPARISONS = (
    "Python compares traced values one by one here. Use np.sort, np.argsort, np.max, np.argmax or np.searchsorted on "
    "an array."
)
SELECTION = (
    "The number of selected entries becomes a length in Python. Count with mask.sum(), and keep the whole shape with "
    "np.where(mask, a, 0.0). Sums and means of a[mask], and y[mask] = ..., need no change."
)
INTEGER = (
    "A traced number becomes a Python integer. Keep it traced, with np.floor(t) or np.floor(t).astype(int), and look "
    "entries up with np.take(table, i) or np.interp. In place of a slice or a range that ends there, use a mask: "
    "np.where(np.arange(n) < i, a, 0.0)."
)
INDEXING = (
    "A traced index picks from a plain array, or decides a shape or a view. For a[i], write np.take(a, i, axis=0); for "
    "a[mask], keep the whole shape with np.where(mask, a, 0.0)."
)
PLAIN_FLOAT = "A float argument becomes a plain number, so each new value is a new path. Leave out the conversion."
MATH = (
    "Functions of math raise where their result is not finite, as this one or an earlier one did. NumPy's, such as "
    "np.exp and np.log, return inf or NaN on the same path."
)
CAUGHT = (
    "This operation failed and the function caught the error. Such a path holds only at the very point where it was "
    "traced. Keep the operation from failing, say by bounds on x or by adding to a matrix's diagonal."
)
SOLVER = (
    "The solver's status has changed and the function reads it, or its callback has taken a path that had not been "
    "traced, such as a new value of int(t). Select with np.where, and look up a table with np.interp or np.take."
)

_BY_OPERATION = {
    **dict.fromkeys(("length of a selection", "np.nonzero", "np.flatnonzero", "np.argwhere", "np.where"), SELECTION),
    **dict.fromkeys(("np.compress", "np.extract"), SELECTION),
    **dict.fromkeys(("int", "index", "floor", "ceil", "trunc"), INTEGER),
    "indexing": INDEXING,
    "float": PLAIN_FLOAT,
}
_CONDITIONS = {"bool", "np.allclose", "np.array_equal", "np.array_equiv"}
_CONDITIONS |= {"math.isfinite", "math.isinf", "math.isnan", "math.isclose"}
_COMPARING = re.compile(r"\b(sorted|sort|bisect\w*|insort\w*|heap\w+)\(|\bkey ?=")


def advice(site: Site) -> str:
    operation = site.operation
    if operation in _CONDITIONS:
        return _for_a_condition(site)
    if operation in _BY_OPERATION:
        return _BY_OPERATION[operation]
    if operation.startswith("math."):
        return MATH
    if operation.startswith(("scipy.integrate.", "scipy.optimize.")):
        return SOLVER
    return (
        f"Here {operation or 'an operation'} needs a length, a rank or an option that depends on traced values. If it "
        "is given a selection a[mask], give it the whole shape: np.where(mask, a, 0.0). Otherwise give it values that "
        "never change, or call it outside the function."
    )


def _for_a_condition(site: Site) -> str:
    text = site.text()
    if _COMPARING.search(text):
        return COMPARISONS
    # A loaded tape has only its own copy of the line.
    source = "".join(linecache.getlines(site.file)) if site.saved_text is None else ""
    if found := _statements(source).get(site.line):
        return found
    if re.match(r"while\b|if\b.*: *break\b", text):
        return LOOP
    return BRANCH if source else CHECK if text.startswith("assert ") else BRANCH_OR_LOOP


@lru_cache(maxsize=4)
def _statements(source: str) -> dict[int, str]:
    """The advice for each line of a condition that is no mere choice between two values."""
    found: dict[int, str] = {}
    try:
        pending: list[tuple[ast.AST, bool]] = [(ast.parse(source), False)]
    except (SyntaxError, ValueError):  # the file has changed, or is a notebook's cell with magic commands
        return found
    while pending:
        node, is_in_loop = pending.pop()
        if isinstance(node, (ast.While, ast.If, ast.Assert)) and (kind := _advice_for(node, is_in_loop)):
            found |= dict.fromkeys(range(node.lineno, (node.test.end_lineno or node.lineno) + 1), kind)
        is_in_loop = isinstance(node, (ast.For, ast.While)) or (is_in_loop and not isinstance(node, ast.FunctionDef))
        pending += [(child, is_in_loop) for child in ast.iter_child_nodes(node)]
    return found


def _advice_for(statement: ast.While | ast.If | ast.Assert, is_in_loop: bool) -> str | None:
    if isinstance(statement, ast.While):
        return LOOP
    if isinstance(statement, ast.Assert) or isinstance(statement.body[-1], ast.Raise):
        return CHECK
    ends = statement.body[-1:] + statement.orelse[-1:]
    return LOOP if is_in_loop and any(isinstance(end, (ast.Break, ast.Return)) for end in ends) else None
