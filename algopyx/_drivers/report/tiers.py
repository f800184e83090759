"""Which tier runs each of a recording's jobs."""

from collections import Counter
from collections.abc import Iterator

from algopyx._drivers.report.layout import counted, paragraph
from algopyx._recordings import first_tier
from algopyx._recordings.jobs import EFFECTS, VALUE_AND_GRADIENT, Job
from algopyx._recordings.recording import Recording


def about_tiers(recording: Recording, path: str) -> Iterator[str]:
    planned = dict.fromkeys(map(_name, recording.planned_jobs()))
    direct: Counter[str] = Counter()
    for (job, *_), count in list(recording.first_tier.replays.items()):
        if _name(job) not in planned:
            direct[_name(job)] += count
    rows = [f"  {name}: planned" for name in planned if name != EFFECTS.name]
    unplanned = [f"  {name}: direct, {counted(n, 'call')} so far" for name, n in direct.items() if name != EFFECTS.name]
    yield f"Tiers {path}:" if rows or unplanned else f"No driver has run {path} yet."
    yield from rows + unplanned
    if unplanned or not rows:
        most = first_tier.PATIENCE * (1 + recording.first_tier.earlier)
        yield paragraph(
            "The direct tier sweeps the recording as it stands. A driver gets a planned program, which is faster, "
            f"once that pays: after at most {counted(most, 'call')} on this path."
        )


def _name(job: Job) -> str:
    return "value and gradient" if job is VALUE_AND_GRADIENT else job.name
