"""Which nodes a run has, and how they are spread over processes."""

from __future__ import annotations

import json
import re
import sys
from dataclasses import asdict, dataclass, replace
from typing import Any

from zo_formation.bringup.options import Options
from zo_formation.bringup.worlds import World
from zo_formation.errors import InputError
from zo_formation.protocol.messages import BASE_ADAPTER, CLOCK, SIMULATOR, robot_name

MOST_ROBOTS_PER_HOST = 300
"""DDS discovery takes time and memory quadratic in the number of topics."""


@dataclass(frozen=True)
class Kind:
    """A kind of node: its ROS name, its class as ``module:name``, and the options that it reads."""

    name: str
    implementation: str
    options: tuple[str, ...]


_MEMBER = ("scenario", "method", "learn", "adapt", "trial", "timeout")
_FOLDER = ("out", "seed", "episodes", "gains", "resume", "report", "against", "pairs")
KINDS = {
    "clock": Kind(CLOCK, "clock_node:ClockNode", (*_MEMBER, *_FOLDER)),
    "simulator": Kind(SIMULATOR, "simulator_node:SimulatorNode", (*_MEMBER, "rate")),
    "robot": Kind("controller", "robot_node:RobotNode", (*_MEMBER, "gain_dir", "own_gains")),
    "base": Kind(BASE_ADAPTER, "base_adapter_node:BaseAdapterNode", (*_MEMBER, "arm", "simulate")),
    "diff_drive": Kind(
        SIMULATOR, "diff_drive_node:DiffDriveNode", ("scenario", "out", "seed", "rate")
    ),
    "visualizer": Kind("visualizer", "visualizer_node:VisualizerNode", ("scenario",)),
}
GROUP_OPTIONS = (*_MEMBER, "nodes")
_KEEP_TIME = ("clock", "base", "diff_drive")


@dataclass(frozen=True)
class NodeSpec:
    """One node, of a kind in `KINDS`. Those that belong to a robot have its id."""

    kind: str
    robot: int | None = None

    @property
    def namespace(self) -> str:
        """The node's namespace within the team's."""
        return robot_name(self.robot) if self.robot else ""

    def parameters(self, options: Options) -> dict[str, Any]:
        """Pick this node's ROS parameters."""
        identity = {"robot": self.robot} if self.robot else {}
        timing = ("use_sim_time",) if self.kind in _KEEP_TIME else ()  # rclpy declares it.
        return _pick(options, KINDS[self.kind].options + timing) | identity


@dataclass(frozen=True)
class Process:
    """What a launch file needs to start one process."""

    executable: str
    name: str
    namespace: str
    parameters: dict[str, Any]
    arguments: tuple[str, ...]

    def command(self) -> list[str]:
        """Return the command line that starts it without ``launch``, ending in ROS arguments."""
        kind = self.executable.removeprefix("zo_")
        words = [sys.executable, "-m", "zo_formation.cli.nodes", kind, *self.arguments]
        words += ["--ros-args", "-r", f"__ns:=/{self.namespace}", "-r", f"__node:={self.name}"]
        for name, value in self.parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def select_nodes(world: World, options: Options) -> list[NodeSpec]:
    """Pick nodes by a list such as ``clock,simulator,1-5``, ``robots`` or ``all``."""
    scenario = world.scenario
    shared = filter(None, ("clock", world.simulator(options), "visualizer"))
    everyone = [NodeSpec(kind) for kind in shared]
    everyone += [NodeSpec(kind, robot) for robot in scenario.senses for kind in world.onboard]
    chosen: set[NodeSpec] = set()
    for word in re.split(r"[,\s]+", options.nodes.strip().lower()):
        if ids := re.fullmatch(r"(?:robot_)?(\d{1,9})(?:-(\d{1,9}))?", word):
            first, last = int(ids[1]), int(ids[2] or ids[1])
            if not 1 <= first <= last <= scenario.robots:
                raise InputError(f"nodes: {word} is not within robots 1-{scenario.robots}")
            named = [node for node in everyone if first <= (node.robot or 0) <= last]
        else:
            named = [node for node in everyone if word in _words_for(node)]
        if not named:
            kinds = ", ".join(_words_for(node)[1] for node in everyone if not node.robot)
            raise InputError(f"nodes: {word!r} is not all, {kinds}, robots, or ids such as 1-5")
        chosen.update(named)
    if sum(node.kind == "robot" for node in chosen) > MOST_ROBOTS_PER_HOST:
        raise InputError(
            f"one host can run at most {MOST_ROBOTS_PER_HOST} robot nodes; "
            "spread them over hosts with the nodes option, or use 'zo-formation train'"
        )
    return [node for node in everyone if node in chosen]


def plan_processes(world: World, options: Options) -> list[Process]:
    """Give each node a process, except that the robots of a large team share theirs."""
    nodes = select_nodes(world, options)
    robots = sorted({node.robot for node in nodes if node.robot})
    size = world.robots_per_process(options, len(robots))
    flags = ("--network",) if options.network else ()
    processes = [
        Process(
            f"zo_{node.kind}",
            KINDS[node.kind].name,
            "/".join(filter(None, [options.namespace, node.namespace])),
            node.parameters(options),
            flags,
        )
        for node in nodes
        if size == 1 or not node.robot
    ]
    for first in range(0, len(robots), size) if size > 1 else ():
        group = robots[first : first + size]
        parameters = _pick(replace(options, nodes=",".join(map(str, group))), GROUP_OPTIONS)
        name = f"robots_{group[0]}_to_{group[-1]}"
        processes.append(Process("zo_group", name, options.namespace, parameters, flags))
    return processes


def _words_for(node: NodeSpec) -> tuple[str, ...]:
    if node.robot:
        return "all", "robots"
    return "all", "simulator" if node.kind == "diff_drive" else node.kind, KINDS[node.kind].name


def _pick(options: Options, names: tuple[str, ...]) -> dict[str, Any]:
    values = asdict(options)
    return {name: values[name] for name in names if values[name] is not None}
