"""Reading a ROS 2 parameter file, so that its options are checked before any node starts."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Iterator
from typing import Any

from zo_formation.bringup.layout import KINDS
from zo_formation.bringup.options import DEFAULTS, parse_options
from zo_formation.errors import InputError
from zo_formation.scenario.limits import MAX_SCENARIO_BYTES
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.text_files import EmptyFileError, errors_in, read_text
from zo_formation.scenario.values import shown
from zo_formation.scenario.yaml_tree import parse_yaml

DESCRIPTION = "a ROS 2 parameter file; options given directly win over it"

_PARAMETERS = {"use_sim_time"}.union(*(kind.options for kind in KINDS.values()))
_ONBOARD = ("robot", "base")
_MARKER = "ros__parameters"
_NAMES = "|".join(kind.name for kind in KINDS.values())
_KEY_FOR_US = re.compile(rf"^[^#\n]*(\*|\b({_NAMES}|robots_\d+_to_\d+))['\"]?\s*:", re.MULTILINE)
_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")

_Sections = list[tuple[str, dict[str, Any]]]


class _Unquoted(str):
    """Text that ROS would read as a number or a truth value, if it can be."""


class ParamsFile:
    """The sections of a file that apply to one team. The file may serve other nodes too.

    A section names nodes in full, or relative to the team's namespace, with ROS's wildcards. A
    file that is ``shared`` with a parent launch file need have nothing for the team.
    """

    def __init__(self, file: str | None, namespace: str, shared: bool = False) -> None:
        self._file, self._namespace, self._shared = file, f"/{namespace}".rstrip("/"), shared
        self._sections = _read_sections(file, shared) if file else []
        ids = {"1", *re.findall(r"robot_(\d+)", " ".join(name for name, _ in self._sections))}
        nodes = {
            f"robot_{robot}/{kind.name}" if key in _ONBOARD else kind.name
            for key, kind in KINDS.items()
            for robot in ids
        }
        self._by_node = {node: self._parameters(node) for node in sorted(nodes)}

    def options(self) -> dict[str, Any]:
        """Return the options that it sets, as typed. Each has one value for all who read it."""
        options = {}
        for name in sorted(_PARAMETERS):
            readers = {kind.name for kind in KINDS.values() if name in kind.options}
            given = {
                node: value
                for node, parameters in self._by_node.items()
                if (value := parameters.get(name)) not in (None, "")
            }
            values = {n: v for n, v in given.items() if n.rpartition("/")[2] in readers} or given
            with errors_in(self._file):
                if len({parse_options({name: value}) for value in values.values()}) > 1:
                    listed = ", ".join(f"{value} for {node}" for node, value in values.items())
                    raise InputError(f"a team has one {name}, but this gives {listed}")
            if values:
                options[name] = next(iter(values.values()))
        return options

    def other_parameters(self, node: str) -> dict[str, Any]:
        """Return what it sets for a node beside the options, with the types that ROS gives."""
        return {
            name: _typed(value)
            for name, value in self._parameters(node).items()
            if name not in DEFAULTS and value is not None
        }

    def warnings(self) -> list[str]:
        """Name what looks as if it were meant for the team, but has no effect."""
        names = {name for parameters in self._by_node.values() for name in parameters}
        if self._file and not names and not self._shared:
            return [f"{self._file} sets nothing for this team's nodes"]
        found = []
        for name in sorted(names - _PARAMETERS):
            if name in DEFAULTS:
                found.append(f"{self._file}: '{name}' is no node's parameter; give it directly")
            elif meant := misspelt_option(name):
                found.append(f"{self._file}: no node reads '{name}'; did you mean '{meant}'?")
        return found

    def _parameters(self, node: str) -> dict[str, Any]:
        """Return a node's parameters, by its name within the team. Later sections win."""
        found: dict[str, Any] = {}
        for pattern, values in self._sections:
            if _matches(pattern, f"/{node}") or _matches(pattern, f"{self._namespace}/{node}"):
                found |= values
        return found


def misspelt_option(name: str) -> str | None:
    """Guess the option that a name stands for. ``ros_namespace`` and ``seed2`` are other names."""
    for meant in difflib.get_close_matches(name.lower(), [*DEFAULTS, "params_file"], 1, 0.8):
        if name != meant and not re.search(rf"_{meant}$|(^|_){meant}[_\d]", name):
            return meant
    return None


def _read_sections(file: str, shared: bool) -> _Sections:
    with errors_in(f"params_file {file}"):
        try:
            text = read_text(user_path(file), MAX_SCENARIO_BYTES)
        except EmptyFileError:
            if shared:
                return []
            raise
        if shared and not _KEY_FOR_US.search(text):
            return []  # It is the parent's own, and not ours to judge.
        if (tree := parse_yaml(text, unquoted=_Unquoted)) is None and not shared:
            raise InputError("the file sets no parameters")
        return list(_sections(tree or {}, ""))


def _sections(tree: object, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        what = shown(path.strip("/") or tree)
        raise InputError(f"{what} is not under a node's name and {_MARKER}")
    for key, branch in tree.items():
        if key != _MARKER:
            yield from _sections(branch, f"{path}/{key.strip('/')}")
        elif path and (isinstance(branch, dict) or not branch):
            yield path, branch or {}
        else:
            raise InputError(f"{_MARKER} must be under a node's name or /**, and hold name: value")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def _typed(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _typed(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_typed(entry) for entry in value]
    if not isinstance(value, _Unquoted):
        return value
    if value.lower() in _TRUE + _FALSE:
        return value.lower() in _TRUE
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(value)
    return str(value)
