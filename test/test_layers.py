"""The layout that docs/architecture.md describes: imports point one way, and names are unique."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = "oosm_tracker"
FOOT = ["errors", "records", "share", "extras"]
LAYERS = re.findall(r"^\| `(\w+)/` ", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in (ROOT / PACKAGE).rglob("*.py")
}


def imports(tree):
    """Yield every module that is imported anywhere, in functions and for types too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import"
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                yield member if member in TREES else node.module


GRAPH = {module: set(imports(tree)) for module, tree in TREES.items()}


def height(module):
    """The package's own names and `__main__` are on top."""
    order, name = [*FOOT, *LAYERS], [*module.split("."), "__main__"][1]
    return len(order) if name == "__main__" else order.index(name)


def against_the_layers(graph):
    return [
        (module, other)
        for module, others in graph.items()
        for other in others
        if other in graph and height(other) > height(module)
    ]


def test_imports_point_down_the_layers():
    assert against_the_layers(GRAPH) == []
    wrong = f"{PACKAGE}.config.schema", f"{PACKAGE}.methods.table"
    assert against_the_layers(GRAPH | {wrong[0]: {wrong[1]}}) == [wrong]


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(GRAPH).prepare()
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(GRAPH | {f"{PACKAGE}.records": {PACKAGE}}).prepare()


@pytest.mark.parametrize(("library", "layer"), [("numba", "numerics"), ("rclpy", "ros")])
def test_one_layer_alone_knows(library, layer):
    users = {
        module
        for module, others in GRAPH.items()
        if any(o.split(".")[0] == library for o in others)
    }
    assert {module.split(".")[1] for module in users} == {layer}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
