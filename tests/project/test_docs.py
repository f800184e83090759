"""The manual's Python snippets run, page by page, and its links lead somewhere."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import algopyx as ax

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^ *```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_snippets(page, tmp_path):
    script = tmp_path / "snippets.py"
    script.write_text("\n".join(map(textwrap.dedent, SNIPPET.findall(page.read_text("utf-8")))), "utf-8")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([\w./-]+\.\w+|[\w./-]+/)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    reference, linalg = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "linalg.md"))
    names = [f"ax.{name}" for name in ax.__all__ if name != "linalg"]
    names += [f"tape.{name}" for name in dir(ax.Tape) if not name.startswith("_")]
    assert [name for name in names if f"`{name}" not in reference] == []
    assert [name for name in ax.linalg.__all__ if name not in linalg] == []
