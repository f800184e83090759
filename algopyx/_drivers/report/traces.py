"""How often a function was traced, and what made it so."""

import inspect
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from algopyx._drivers.report import advice
from algopyx._drivers.report.layout import counted, paragraph, source_line
from algopyx._ops.guard import Guard
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Recording
from algopyx._tape.sites import Site, site_at
from algopyx._tracing.dispatch import Function

_MOST_LINES = 8
_RECORDINGS_SEARCHED = 4


@dataclass
class _GuardedLine:
    site: Site
    advice: str
    traces: int = 0  # that it was seen to cause
    guards: int = 0  # the most in one recording


def about_traces(cache: RecordingCache, recordings: Sequence[Recording]) -> Iterator[str]:
    causes, changes = dict(cache.causes), dict(cache.changed_arguments)  # copies, since other threads may count
    failed, traces = cache.failed_replays, cache.traces
    if cache.function is None:
        yield f"This tape has no function, so it never traces. It holds {counted(len(recordings), 'path')}."
    else:
        name = getattr(cache.function, "__name__", "The function")
        times = "once" if traces == 1 else f"{traces} times"
        yield f"{name} was traced {times}. The tape holds {counted(len(recordings), 'path')}."
    if cache.pending_refusal:
        cause, _, place = cache.pending_refusal.partition("\n")
        yield paragraph(f"Each call also runs the function twice on plain numbers, to compare the results: {cause}.")
        yield place

    lines = _guarded_lines(causes, recordings)
    seen = [line for line in lines if line.traces]
    yield from _listed(seen, [f"{counted(line.traces, 'trace')} from" for line in seen])
    for change, count in sorted(changes.items(), key=lambda item: -item[1]):
        yield from _about_argument(cache.function, change, count)
    if failed:
        yield f"  {counted(failed, 'trace')} from an operation that failed in a replay"
        yield paragraph("The function was run to see what it does then: it caught the error, or went another way.", 6)
    if (unseen := traces - 1 - sum(causes.values()) - sum(changes.values()) - failed) > 0:
        yield paragraph(
            f"These counts are of the traces whose cause was seen. For {unseen} more, the path had changed so often "
            "that no recording was tried first. Any line in this section may have caused those."
        )

    if others := [line for line in lines if not line.traces and line.advice not in (advice.MATH, advice.CHECK)]:
        effect = "raise BranchError" if cache.function is None else "cause a trace"
        yield f"These lines {'also ' * bool(seen)}decide the path, and {effect} where they take a new one:"
        yield from _listed(others, [f"{counted(line.guards, 'decision')} at" for line in others])
    elif not lines:
        yield "No line decides the path by a traced value, so a recording holds at every point."
    if traces > 1:
        yield paragraph(
            "Tracing again is no fault, and the results are right. A gradient on a new path costs about three "
            "evaluations of the function, or five with small arrays. On a path that stays, it costs less."
        )


def _listed(lines: Sequence[_GuardedLine], labels: Sequence[str]) -> Iterator[str]:
    given: set[str] = set()
    for line, label in zip(lines[:_MOST_LINES], labels):
        yield f"  {label} {source_line(line.site)}"
        cause, _, way_out = line.advice.partition(". ")
        yield paragraph(f"{cause}, as above." if way_out and line.advice in given else line.advice, 6)
        given.add(line.advice)
    if len(lines) > _MOST_LINES:
        yield f"  and {counted(len(lines) - _MOST_LINES, 'more line')}"


def _guarded_lines(causes: dict[int, int], recordings: Sequence[Recording]) -> list[_GuardedLine]:
    """Those that caused the most traces come first, and then those with the most guards."""
    guards: Counter[int] = Counter()
    caught: set[int] = set()
    for recording in recordings[:_RECORDINGS_SEARCHED]:
        routine = recording.first_tier.routine
        graph = routine.graph
        nodes = [node for node in set(graph.effects) if isinstance(graph.primitive(node), Guard)]
        guards |= Counter(map(graph.site_of, nodes))
        # Nothing but a failure fixes x itself: a conversion would lose its derivative.
        caught |= {graph.site_of(node) for node in nodes if graph.args(node)[0] == routine.inputs[0]}
    lines: dict[tuple[str, int, str], _GuardedLine] = {}
    for number in sorted({*causes, *guards}):
        site = site_at(number)
        words = advice.CAUGHT if number in caught else advice.advice(site)
        line = lines.setdefault((site.file, site.line, words), _GuardedLine(site, words))
        line.traces += causes.get(number, 0)
        line.guards += guards[number]
    return sorted(lines.values(), key=lambda line: (-line.traces, -line.guards, line.site.file, line.site.line))


def _about_argument(function: Function | None, change: tuple[int, str] | None, count: int) -> Iterator[str]:
    if change is None:
        yield f"  {counted(count, 'trace')} from another number of arguments"
        yield paragraph("Pass the same arguments at every call.", 6)
        return
    position, kind = change
    yield f"  {counted(count, 'trace')} from a new {kind} in {_argument_name(function, position)}"
    yield paragraph(
        "Only floats, and float arrays of one shape, may change without a trace. If it is a quantity, pass it as a "
        "float or a float array, on its own or in a tuple or dict, from the first trace on. If it is a size or an "
        "option, keep a tape for each value.",
        6,
    )


def _argument_name(function: Function | None, position: int) -> str:
    try:
        parameters = list(inspect.signature(function).parameters.values()) if function else []
    except (TypeError, ValueError):
        parameters = []
    names = [each.name for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return f"the argument {names[position + 1]}" if position + 1 < len(names) else f"args[{position}]"
