"""Imports point one way. Those inside functions and under TYPE_CHECKING count too."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "magwls"
# Each line is a layer, and may import itself and the lines above it.
LAYERS = """
errors notices
__init__ _runtime
solve
physics
text
campaign
recordings
preprocessing
noise_model
networks
model
inference
estimators
analysis
monitoring
first_look
simulation
planning
training
reporting
commands
__main__ analyze benchmark compare evaluate init inspect plan ringdown simulate train watch
"""
RANKS = {name: rank for rank, line in enumerate(LAYERS.splitlines()) for name in line.split()}


def import_graph(package):
    """For each module of `package`, the modules of `package` that it imports."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }

    def module_of(name):
        while name and name not in paths and f"{name}.__init__" not in paths:
            name = name.rpartition(".")[0]
        return name if name in paths else f"{name}.__init__"

    def imported(module):
        for node in ast.walk(ast.parse(paths[module].read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = "." * node.level + (node.module or "")
                origin = resolve_name(origin, module.rpartition(".")[0])
                yield from (f"{origin}.{alias.name}" for alias in node.names)

    return {module: set(map(module_of, imported(module))) & paths.keys() for module in paths}


def cycle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def imports_of_later_layers(graph):
    return sorted(
        f"{module} imports {other}"
        for module, others in graph.items()
        for other in others
        if RANKS[other.split(".")[1]] > RANKS[module.split(".")[1]]
    )


def test_no_modules_import_each_other():
    cycle = cycle_in(import_graph(PACKAGE))
    assert not cycle, " imports ".join(cycle)


def test_each_layer_imports_only_earlier_ones():
    graph = import_graph(PACKAGE)
    unplaced = {module.split(".")[1] for module in graph} - RANKS.keys()
    assert not unplaced, f"give {', '.join(sorted(unplaced))} a place in LAYERS"
    assert imports_of_later_layers(graph) == []


@pytest.mark.parametrize(
    "source",
    [
        "import magwls.training.loop",
        "from ..training import loop",
        "def late():\n    from magwls.training.loop import run",
        "if TYPE_CHECKING:\n    from magwls.training import loop",
    ],
)
def test_every_kind_of_import_is_seen(tmp_path, source):
    files = {"physics/fields.py": source, "training/loop.py": "from magwls.physics import fields"}
    for name, text in files.items():
        (tmp_path / "magwls" / name).parent.mkdir(parents=True)
        (tmp_path / "magwls" / name).write_text(text)
    graph = import_graph(tmp_path / "magwls")
    assert set(cycle_in(graph)) == {"magwls.physics.fields", "magwls.training.loop"}
    assert imports_of_later_layers(graph) == ["magwls.physics.fields imports magwls.training.loop"]
