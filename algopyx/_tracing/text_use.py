"""Tells from the calling code whether the text of a traced number is only shown, or is used to compute with."""

import dis
from functools import lru_cache
from types import CodeType, FrameType

_ENDS = ("POP_TOP", "STORE_", "RETURN_VALUE", "YIELD_VALUE", "RAISE_VARARGS", "POP_JUMP", "JUMP_IF")
_PASSES_ON = ("algopyx", "numpy", "pandas")
_SHOWS = ("logging", "warnings", "traceback", "pdb", "bdb", "pprint", "reprlib", "_pytest", "tqdm", "IPython")
_CALLERS = ("algopyx._recordings", "algopyx._drivers", "algopyx._transforms")
_PRINTS = frozenset(["print", "append", "write", "debug", "info", "warning", "warn"])
_KEEPS = frozenset(["setdefault", "update", "add"])
_DEEPEST_CALL = 12


def is_only_shown(frame: FrameType | None) -> bool:
    """Whether the text that this frame is making ends in a call whose result is dropped, or in an exception."""
    for _ in range(_DEEPEST_CALL):
        if frame is None or (package := str(frame.f_globals.get("__name__")).partition(".")[0]) in _SHOWS:
            return True
        if str(frame.f_globals.get("__name__")).startswith(_CALLERS):  # the traced function has returned it
            return False
        if package not in _PASSES_ON and (fate := _fate(frame.f_code, frame.f_lasti)) is not None:
            return fate
        frame = frame.f_back
    return False


@lru_cache(maxsize=1024)
def _fate(code: CodeType, offset: int) -> bool | None:
    """None if the text goes to the caller."""
    steps = list(dis.get_instructions(code))
    return _follow(steps, max(k for k, step in enumerate(steps) if step.offset <= offset), set())


def _follow(steps: list[dis.Instruction], start: int, followed: set[str]) -> bool | None:
    for before, step in zip(steps[start:], steps[start + 1 :]):
        if step.opname in ("CALL", "CALL_KW") and _encloses(step, steps[start]) and _calls(steps, step, _PRINTS):
            return True
        if not step.opname.startswith(_ENDS) or before.opname in ("SWAP", "END_FOR", "FOR_ITER"):
            continue
        if not _encloses(before, steps[start]):  # it belongs to a later argument of the same call
            continue
        if step.opname in ("RETURN_VALUE", "YIELD_VALUE"):
            return None
        if step.opname.startswith("STORE_FAST"):
            return _follow_variable(steps, _names(step)[0], followed)
        if step.opname == "POP_TOP":
            return not _calls(steps, before, _KEEPS)
        return step.opname == "RAISE_VARARGS"
    return True


def _follow_variable(steps: list[dis.Instruction], name: str, followed: set[str]) -> bool | None:
    if name in followed:
        return True
    followed.add(name)
    loads = [k for k, step in enumerate(steps) if step.opname.startswith("LOAD_FAST") and name in _names(step)]
    fates = {_follow(steps, k, followed) for k in loads}
    return False if False in fates else None if None in fates else True


def _names(step: dis.Instruction) -> tuple[str, ...]:
    return step.argval if type(step.argval) is tuple else (step.argval,)


def _calls(steps: list[dis.Instruction], call: dis.Instruction, names: frozenset[str]) -> bool:
    loads = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_GLOBAL")
    return any(step.opname in loads and step.argval in names and _encloses(call, step) for step in steps)


def _encloses(outer: dis.Instruction, inner: dis.Instruction) -> bool:
    a, b = outer.positions, inner.positions
    if a is None or b is None or None in a or None in b:
        return True
    return a[0::2] <= b[0::2] and a[1::2] >= b[1::2]  # the line and the column of the start, then of the end
