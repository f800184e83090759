"""The report as a whole. It only reads the tape: it counts no replay, plans nothing and never traces."""

from collections.abc import Iterable, Sequence

from algopyx._drivers.report.layout import paragraph
from algopyx._drivers.report.tiers import about_tiers
from algopyx._drivers.report.times import about_times, holds_at
from algopyx._drivers.report.traces import about_traces
from algopyx._recordings.arguments import check_shapes
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import Tree

_TOO_LARGE = "No time was measured: that takes a direct sweep, which would need too much memory for this recording."


class _Text(str):
    """Shows as it prints, and pickles as a plain string."""

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def report(cache: RecordingCache, x: Tree | None, args: tuple[object, ...]) -> str:
    if x is None and args:
        raise TypeError("report takes further arguments only after a point x")
    recordings = cache.recordings
    tiers, times = _at_traced_point(recordings) if x is None else _at_given_point(cache, recordings, x, args)
    return _Text("\n\n".join("\n".join(section) for section in (about_traces(cache, recordings), tiers, times)))


def _at_traced_point(recordings: Sequence[Recording]) -> tuple[Iterable[str], Iterable[str]]:
    tiers = about_tiers(recordings[0], "on the latest path")
    for recording in recordings:
        if (point := recording.traced_point) is not None:
            if not recording.first_tier.fits_in_memory():
                return tiers, [paragraph(_TOO_LARGE)]
            if holds_at(recording, point):
                other = "" if recording is recordings[0] else ", which is on another path"
                return tiers, about_times(recording, point, f"at the latest traced point{other}")
    return tiers, ["No time was measured, since the tape has kept no point. Pass one: tape.report(x, *args)."]


def _at_given_point(
    cache: RecordingCache, recordings: Sequence[Recording], x: Tree, args: tuple[object, ...]
) -> tuple[Iterable[str], Iterable[str]]:
    arguments = cache.arguments(args)
    point: Point = [cache.structure.flat(x, "x"), *arguments.parameters.values()]
    signature = arguments.signature()
    candidates = [recording for recording in recordings if signature in recording.signatures]
    if not candidates:
        for recording in recordings:
            check_shapes(signature, recording.signatures[0])
    small = [recording for recording in candidates if recording.first_tier.fits_in_memory()]
    for recording in small:
        if holds_at(recording, point):
            return about_tiers(recording, "on this point's path"), about_times(recording, point, "at this point")
    reason = "No time was measured, since no recording holds at this point with these arguments."
    reason += "" if cache.function is None else " Call the tape there first."
    return about_tiers(recordings[0], "on the latest path"), [paragraph(_TOO_LARGE if small != candidates else reason)]
