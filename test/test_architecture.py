"""Imports point one way, as docs/architecture.md draws it."""

import ast
from pathlib import Path

import pytest

import zo_formation

PACKAGE = Path(zo_formation.__file__).parent
MODULES = sorted(PACKAGE.glob("*/**/*.py"))

# A folder may import from those in the layers before its own.
LAYERS = [
    {"__version__", "arrays", "errors", "progress", "safe_writes", "signals", "threads"},
    {"learning", "target"},
    {"scenario", "protocol"},
    {"robot", "hardware", "planning"},
    {"bringup"},
    {"plants"},
    {"analysis"},
    {"runs"},
    {"offline", "reports"},
    {"api", "comparison"},
    {"ros"},
    {"cli"},
]


def folder_of(module):
    return module.relative_to(PACKAGE).parts[0]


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


@pytest.mark.parametrize("folder", sorted({folder_of(module) for module in MODULES}))
def test_a_folder_imports_only_from_the_layers_below_it(folder):
    layer = next(index for index, folders in enumerate(LAYERS) if folder in folders)
    allowed = {folder}.union(*LAYERS[:layer])
    for module in PACKAGE.glob(f"{folder}/**/*.py"):
        used = {name[1] for name in imports_of(module) if name[0] == "zo_formation"}
        assert used <= allowed, module


def siblings_used(module):
    """Return the files and folders that a module imports from within its own top folder."""
    return {
        name[2] for name in imports_of(module) if name[:2] == ["zo_formation", folder_of(module)]
    }


def test_a_family_of_methods_knows_no_other():
    families = {init.parent.name for init in PACKAGE.glob("learning/*/__init__.py")}
    assert {"paper", "critic"} <= families
    for module in PACKAGE.glob("learning/**/*.py"):
        if module.stem != "methods":  # It serves every method.
            assert siblings_used(module) & families <= {module.parent.name}, module


def test_nodes_use_interfaces_and_processes_use_both():
    order = ["interfaces", "nodes", "process"]
    for module in PACKAGE.glob("ros/*/[!_]*.py"):
        assert siblings_used(module) <= set(order[: order.index(module.parent.name) + 1]), module


def test_robots_clock_and_layout_never_ask_which_world_they_are_in():
    for name in ("robot_node", "clock_node", "clock", "layout", "config"):
        (module,) = PACKAGE.glob(f"*/**/{name}.py")
        assert ".hardware" not in module.read_text(encoding="utf-8"), module


def test_no_two_modules_share_a_name():
    names = [module.stem for module in MODULES if module.stem != "__init__"]
    names.remove("launching")  # One is the other's earlier address.
    assert sorted(names) == sorted(set(names))


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    for file in tests.glob("*/**/test_*.py"):
        assert (PACKAGE / file.parent.relative_to(tests)).is_dir(), file


def test_only_the_ros_folder_imports_ros():
    for module in MODULES:
        roots = {name[0] for name in imports_of(module)}
        ros = {
            root for root in roots if root.startswith(("rcl", "launch")) or root.endswith("_msgs")
        }
        assert folder_of(module) == "ros" or not ros, module


def test_a_robots_code_cannot_reach_the_plant():
    modules = [m for m in MODULES if folder_of(m) in ("learning", "robot", "protocol")]
    for module in [*modules, PACKAGE / "ros" / "nodes" / "robot_node.py"]:
        nodes = ast.walk(ast.parse(module.read_text(encoding="utf-8")))
        assert "plant" not in {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        assert not any({"plants", "analysis"} & set(name) for name in imports_of(module)), module


def test_nothing_is_unpickled_or_evaluated():
    for module in MODULES:
        assert not {"pickle", "marshal", "shelve"} & {name[0] for name in imports_of(module)}
        nodes = ast.walk(ast.parse(module.read_text(encoding="utf-8")))
        assert not {"eval", "exec"} & {node.id for node in nodes if isinstance(node, ast.Name)}
