"""What the packages may import. Imports inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["onboard", "export", "firmware_sim", "benchmarks"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}


def imported(node):
    """What only a type checker reads is left out."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (name if (name := f"{node.module}.{alias.name}") in MODULES else node.module for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imported(ast.parse(path.read_bytes()))) & MODULES.keys() for name, path in MODULES.items()}


def test_there_is_no_cycle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(MODULES)


def test_a_package_imports_only_those_below_it(imports):
    def layer(name):
        return LAYERS.index(name.partition(".")[0])

    assert [(name, other) for name, others in imports.items() for other in others if layer(other) > layer(name)] == []
