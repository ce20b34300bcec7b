"""What the user gave, as flags or as launch arguments, parsed into `Options`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from zo_formation.bringup.options import DEFAULTS, Options, parse_options
from zo_formation.bringup.params_file import ParamsFile


@dataclass(frozen=True)
class Given:
    """A team's options, and where they came from.

    Attributes
    ----------
    direct
        The options that were set by a flag or a launch argument, as typed.
    """

    options: Options
    direct: Mapping[str, object]
    params_file: ParamsFile


def read_given(
    values: Mapping[str, Any], defaults: Mapping[str, object] | None = None, included: bool = False
) -> Given:
    """Parse flags or launch arguments. They win over ``params_file``, and that over ``defaults``.

    A team that is ``included`` sees all its parent's arguments, and as ``ros_namespace`` the
    namespace that the parent has pushed.
    """
    direct = {name: values[name] for name in DEFAULTS if values.get(name) not in (None, "")}
    own = parse_options({"namespace": direct.get("namespace")}).namespace
    namespace = _team_namespace(values.get("ros_namespace") or "", own)
    file = ParamsFile(values.get("params_file"), namespace, shared=included)
    chosen = file.options() | direct
    options = replace(parse_options({**(defaults or {}), **chosen}), namespace=namespace)
    if options.simulate and "network" not in chosen:
        # A rehearsal with the real robots' launch file must not reach them.
        options = replace(options, network=False)
    return Given(options, direct, file)


def _team_namespace(pushed: str, own: str) -> str:
    """Join the two, unless the parent has pushed the very ``namespace`` argument that we see."""
    pushed = pushed.strip("/")
    if f"/{own}/" in f"/{pushed}/":
        return pushed
    return "/".join(filter(None, [pushed, own]))
