"""Which names a function's code writes to, and where it reads one. This is slow, so it waits until it is needed."""

import dis
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import CodeType

from algopyx._tape.sites import site_number

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD", "LOAD_FAST")
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR", "DELETE_GLOBAL", "DELETE_ATTR")
_MUTATORS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert", "pop", "popitem", "popleft"),
    *("remove", "setdefault", "update"),
}
_MESSAGES = frozenset(["print", "debug", "info", "warning", "warn", "write"])


def _name_loaded(step: dis.Instruction) -> str | None:
    if not step.opname.startswith(_LOADS):
        return None
    return step.argval[-1] if type(step.argval) is tuple else step.argval


@lru_cache(maxsize=1024)
def _written_by(code: CodeType) -> frozenset[str]:
    steps, written = list(dis.get_instructions(code)), set[str | None]()
    for k, step in enumerate(steps):
        if step.opname in _STORES:
            if step.argval not in code.co_cellvars or step.opname != "STORE_DEREF":
                written.add(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS:
            written.add(_last_name(steps[:k]))
        elif step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE") and step.positions:
            written.add(_target(steps[:k], step.positions))
    return frozenset(name for name in written if name)


def _last_name(steps: list[dis.Instruction]) -> str | None:
    """What the last of the steps has loaded: `log` for `self.log`, and "y" for `log["y"]`."""
    for step in reversed(steps):
        if name := step.argval if step.opname == "LOAD_CONST" and type(step.argval) is str else _name_loaded(step):
            return name
    return None


def _target(steps: list[dis.Instruction], place: dis.Positions) -> str | None:
    """The name that an assignment to an item changes: its key if that is a text, and otherwise its container's."""

    def is_part(step: dis.Instruction) -> bool:
        own = step.positions
        if own is None or own.lineno != place.lineno:
            return False
        if own.col_offset is None or place.col_offset is None or own.end_lineno != place.end_lineno:
            return True
        is_key = step.opname == "LOAD_CONST" and own.col_offset > place.col_offset
        return (is_key or own.col_offset == place.col_offset) and (own.end_col_offset or 0) < (
            place.end_col_offset or 0
        )

    return _last_name(list(filter(is_part, steps)))


def written_names(codes: Iterable[CodeType]) -> set[str]:
    """The variables, attributes and keys that are assigned to, and those whose items are."""
    return {name for code in codes for name in _written_by(code)}


def readers(codes: Iterable[CodeType], name: str, as_global: bool = False) -> Iterator[int]:
    """The sites at which a variable, an attribute or a key is read, but for those that only print it."""
    for code in codes:
        if name not in (*code.co_names, *code.co_freevars, *code.co_varnames, *code.co_cellvars, *code.co_consts):
            continue
        steps = [(step, step.positions.lineno or 0) for step in dis.get_instructions(code) if step.positions]
        messages = {line for step, line in steps if _name_loaded(step) in _MESSAGES}
        for step, line in steps:
            is_read = _name_loaded(step) == name or (step.opname == "LOAD_CONST" and step.argval == name)
            if is_read and line not in messages and (not as_global or step.opname in ("LOAD_GLOBAL", "LOAD_NAME")):
                yield site_number("a read", code.co_filename, line)


def first_line(codes: Iterable[CodeType]) -> int:
    """The site of the traced function itself."""
    return next((site_number("the function", code.co_filename, code.co_firstlineno) for code in codes), 0)
