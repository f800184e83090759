"""The shape of the tree. import-linter checks the floors of the Python files; it cannot read Cython or stubs."""

import re
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[2]
MOST_MODULES = 21
SUFFIXES = {".py", ".pyi", ".pyx", ".pxd"}
IMPORT = re.compile(r"^ *(?:from (algopyx[\w.]*) c?import (\([^)]*\)|.*)|c?import (algopyx[\w.]*))", re.MULTILINE)


def import_graph():
    """Imports inside functions, and those for the type checker, count too."""
    texts = defaultdict(str)
    for path in (ROOT / "algopyx").rglob("*"):
        if path.suffix in SUFFIXES:
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            texts[name] += path.read_text("utf-8")
    graph = {}
    for name, text in texts.items():
        graph[name] = set()
        for source, names, whole in IMPORT.findall(text):
            parts = [f"{source}.{part}" for part in re.findall(r"(?<!as )\b\w+", names.partition("#")[0])]
            graph[name] |= {part if part in texts else source for part in parts} if source else {whole}
    return graph


def test_no_files_import_each_other_in_a_circle():
    graph = import_graph()
    assert "algopyx._tape.graph" in graph["algopyx._tape.sweeps.reverse"]
    TopologicalSorter(graph).prepare()


def test_cython_keeps_to_the_floors_too():
    (contract,) = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    depth = {name: k for k, floor in enumerate(contract["layers"]) for name in floor.split(" | ")}
    edges = [(a, b) for a, imported in import_graph().items() for b in imported if a != "algopyx"]
    floors = {(a, b): (a.split(".")[1], b.split(".")[1]) for a, b in edges}
    assert not [edge for edge, (a, b) in floors.items() if a != b and depth[a] >= depth[b]]


def test_no_folder_is_crowded():
    modules = defaultdict(set)
    for path in [*(ROOT / "algopyx").rglob("*"), *(ROOT / "tests").rglob("*")]:
        if path.suffix in SUFFIXES | {".h"} and path.stem != "__init__":
            modules[path.parent].add(path.stem)
    assert not [folder for folder, names in modules.items() if len(names) > MOST_MODULES]
