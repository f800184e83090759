"""The checker's rows, gathered from the files of `cases`, and the tapes of their derivatives."""

import importlib
from pathlib import Path

import algopyx as ax
from algopyx._recordings.jobs import Job
from algopyx._tape.routine import Routine

FOLDER = Path(__file__).parent / "cases"
FAMILIES = sorted(".".join(path.relative_to(FOLDER).with_suffix("").parts) for path in FOLDER.rglob("*.py"))
ROWS = {
    f"{family}: {case.name}": case for family in FAMILIES for case in importlib.import_module(f"cases.{family}").CASES
}


def second_order(taped):
    pulled = taped.pulled([taped.one().broadcast_to(y.shape) for y in taped.ys])
    return [pulled, *taped.pushed([pulled, *taped.ys], taped.x)]


def derivatives_of(case, careful):
    recording = ax.trace(case.f, case.x)._cache.recordings[0]
    return Routine.extract(*recording.record(Job("", second_order), (), careful))
