"""Imports point one way, as docs/architecture.md draws it."""

import ast
from pathlib import Path

import pytest

import zo_formation

PACKAGE = Path(zo_formation.__file__).parent
MODULES = sorted(PACKAGE.glob("*/*.py"))

# A folder may import from those in the layers before its own.
LAYERS = [
    {"arrays", "errors", "threads"},
    {"learning"},
    {"scenario", "team"},
    {"robot", "hardware"},
    {"plants"},
    {"analysis"},
    {"runs"},
    {"offline", "reports"},
    {"ros"},
    {"cli"},
]


def imports_of(module):
    """Return the dotted names that a file imports, at any depth, as lists of parts."""
    names = []
    for node in ast.walk(ast.parse(module.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return [name.split(".") for name in names]


@pytest.mark.parametrize("folder", sorted({module.parent.name for module in MODULES}))
def test_a_folder_imports_only_from_the_layers_below_it(folder):
    layer = next(index for index, folders in enumerate(LAYERS) if folder in folders)
    allowed = {folder}.union(*LAYERS[:layer])
    for module in PACKAGE.glob(f"{folder}/*.py"):
        used = {name[1] for name in imports_of(module) if name[0] == "zo_formation"}
        assert used <= allowed, module


def test_only_the_ros_folder_imports_ros():
    for module in MODULES:
        roots = {name[0] for name in imports_of(module)}
        ros = {
            root for root in roots if root.startswith(("rcl", "launch")) or root.endswith("_msgs")
        }
        assert module.parent.name == "ros" or not ros, module


def test_a_robots_code_cannot_reach_the_plant():
    modules = [m for m in MODULES if m.parent.name in ("learning", "robot", "team")]
    for module in [*modules, PACKAGE / "ros" / "robot_node.py"]:
        nodes = ast.walk(ast.parse(module.read_text(encoding="utf-8")))
        assert "plant" not in {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        assert not any({"plants", "analysis"} & set(name) for name in imports_of(module)), module


def test_nothing_is_unpickled_or_evaluated():
    for module in MODULES:
        assert not {"pickle", "marshal", "shelve"} & {name[0] for name in imports_of(module)}
        nodes = ast.walk(ast.parse(module.read_text(encoding="utf-8")))
        assert not {"eval", "exec"} & {node.id for node in nodes if isinstance(node, ast.Name)}
