"""How a report writes counts, places and paragraphs."""

import os
import textwrap

from algopyx._tape.sites import Site

_WIDTH = 100
_LONGEST_SOURCE = 70


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def paragraph(text: str, indent: int = 0) -> str:
    margin = " " * indent
    return textwrap.fill(text, _WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)


def source_line(site: Site) -> str:
    if not site.line:
        return "(no source line)"
    text = site.text()
    text = text if len(text) <= _LONGEST_SOURCE else f"{text[: _LONGEST_SOURCE - 3]}..."
    return f"{os.path.basename(site.file)}:{site.line}  {text}".rstrip()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.0f} ns"
