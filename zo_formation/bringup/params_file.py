"""Reading a ROS 2 parameter file, so that its options are checked before any node starts."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from typing import Any

import yaml

from zo_formation.bringup.layout import KINDS
from zo_formation.bringup.options import DEFAULTS
from zo_formation.errors import InputError
from zo_formation.scenario.locate import user_path

DESCRIPTION = "a ROS 2 parameter file; options given directly win over it"

_PARAMETERS = {"use_sim_time"}.union(*(kind.options for kind in KINDS.values()))
_ONBOARD = ("robot", "base")
_MARKER = "ros__parameters"


class ParamsFile:
    """The sections of a file that apply to one team. The file may serve other nodes too.

    A section names nodes in full, or relative to the team's namespace, with ROS's wildcards.
    """

    def __init__(self, file: str | None, namespace: str) -> None:
        self._file, self._namespace = file, f"/{namespace}".rstrip("/")
        self._sections = _read_sections(file) if file else []
        ids = {"1", *re.findall(r"robot_(\d+)", " ".join(name for name, _ in self._sections))}
        self._nodes = {
            f"robot_{robot}/{kind.name}" if key in _ONBOARD else kind.name
            for key, kind in KINDS.items()
            for robot in ids
        }

    def parameters(self, node: str) -> dict[str, Any]:
        """Return a node's parameters, by its name within the team. Later sections win."""
        found: dict[str, Any] = {}
        for pattern, values in self._sections:
            if _matches(pattern, f"/{node}") or _matches(pattern, f"{self._namespace}/{node}"):
                found |= values
        return found

    def options(self) -> dict[str, Any]:
        """Return the options that it sets. Each has one value for all nodes that read it."""
        options = {}
        for name in sorted(_PARAMETERS):
            readers = {kind.name for kind in KINDS.values() if name in kind.options}
            given = {
                node: value
                for node in sorted(self._nodes)
                if (value := self.parameters(node).get(name, "")) != ""
            }
            values = {n: v for n, v in given.items() if n.rpartition("/")[2] in readers} or given
            if len(set(map(str, values.values()))) > 1:
                listed = ", ".join(f"{value} for {node}" for node, value in values.items())
                raise InputError(f"{self._file}: a team has one {name}, but this gives {listed}")
            if values:
                options[name] = next(iter(values.values()))
        return options

    def doubts(self) -> list[str]:
        """Name what looks as if it were meant for the team, but has no effect."""
        names = {name for node in self._nodes for name in self.parameters(node)}
        if self._file and not names:
            return [f"{self._file} sets nothing for this team's nodes"]
        doubts = []
        for name in sorted(names - _PARAMETERS):
            if name in DEFAULTS:
                doubts.append(f"{self._file}: '{name}' is no node's parameter; give it directly")
            elif meant := misspelt_option(name):
                doubts.append(f"{self._file}: no node reads '{name}'; did you mean '{meant}'?")
        return doubts


def misspelt_option(name: str) -> str | None:
    """Guess the option that a name stands for. ``ros_namespace`` and ``seed2`` are other names."""
    for meant in difflib.get_close_matches(name.lower(), [*DEFAULTS, "params_file"], 1, 0.8):
        if name != meant and not re.search(rf"_{meant}$|(^|_){meant}[_\d]", name):
            return meant
    return None


def _read_sections(file: str) -> list[tuple[str, dict[str, Any]]]:
    try:
        return list(_sections(yaml.safe_load(user_path(file).read_bytes()) or {}, ""))
    except OSError as error:
        raise InputError(f"params_file: cannot read {file}: {error.strerror}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{file}: not a parameter file: {error}") from None


def _sections(tree: object, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict):
        raise ValueError(f"'{path.strip('/') or tree}' is not under a node's name and {_MARKER}")
    for key, branch in tree.items():
        if key != _MARKER:
            yield from _sections(branch, f"{path}/{str(key).strip('/')}")
        elif path and isinstance(branch, dict | None):
            yield path, {str(name): value for name, value in (branch or {}).items()}
        else:
            raise ValueError(f"{_MARKER} must be under a node's name or /**, and hold name: value")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))
