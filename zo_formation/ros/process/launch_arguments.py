"""A team's options, from launch configurations that it shares with whoever includes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from zo_formation.bringup.options import DEFAULTS, parse_options
from zo_formation.bringup.params_file import ParamsFile, misspelt_option


class LaunchArguments:
    """An argument wins over ``params_file``, and that over the launch file's ``defaults``.

    Attributes
    ----------
    given
        The options that the user or a parent launch file has set, as text.
    options
        With the team's whole namespace, including what a parent has pushed.
    """

    def __init__(self, configurations: Mapping[str, Any], defaults: Mapping[str, object]) -> None:
        self._names, self._defaults = list(configurations), defaults
        self.given = {name: configurations[name] for name in DEFAULTS if configurations.get(name)}
        own = parse_options(self.given).namespace
        namespace = _team_namespace(configurations.get("ros_namespace") or "", own)
        self.params_file = ParamsFile(configurations.get("params_file"), namespace)
        chosen = self.params_file.options() | self.given
        self.options = replace(parse_options({**defaults, **chosen}), namespace=namespace)
        if self.options.simulate and "network" not in chosen:
            # A rehearsal with the real robots' launch file must not reach them.
            self.options = replace(self.options, network=False)

    def doubts(self, earlier: list[LaunchArguments]) -> list[str]:
        """Name arguments that are misspelt, or were perhaps meant for an ``earlier`` team only."""
        doubts = self.params_file.doubts()
        for name in self._names:
            if meant := misspelt_option(name):
                doubts.append(f"'{name}' is no argument of this team; did you mean '{meant}'?")
        for name, default in self._defaults.items():
            value = self.given.get(name)
            shared = value and any(other.given.get(name) == value for other in earlier)
            if shared and getattr(self.options, name) != default:
                doubts.append(
                    f"{name}:={value}, which an earlier team has too, replaces this launch file's "
                    f"{default}. An include's arguments outlast it, unless it is in a GroupAction"
                )
        return doubts


def _team_namespace(pushed: str, own: str) -> str:
    """Join the two, unless the parent has pushed the very ``namespace`` argument that we see."""
    pushed = pushed.strip("/")
    if f"/{own}/" in f"/{pushed}/":
        return pushed
    return "/".join(filter(None, [pushed, own]))
