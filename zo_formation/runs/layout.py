"""Which nodes a run has, and how they are spread over processes."""

from __future__ import annotations

import json
import math
import re
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from zo_formation.errors import InputError
from zo_formation.runs.hardware_options import check_without_hardware, settle_hardware, simulates
from zo_formation.runs.options import Options
from zo_formation.runs.own_gain import OwnGain
from zo_formation.runs.prepare import prepare_run
from zo_formation.runs.resolve import with_options
from zo_formation.scenario.limits import check_fits
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.locate import find_scenario
from zo_formation.scenario.model import Scenario
from zo_formation.team.inbox import NANOSECONDS, step_nanoseconds
from zo_formation.team.messages import BASE_ADAPTER, CLOCK, SIMULATOR, robot_name

MOST_ROBOTS_PER_HOST = 300
"""DDS discovery takes time and memory quadratic in the number of topics."""

# Discovery that is confined to one host finds at most 32 processes.
_MOST_ROBOT_PROCESSES = 24
_PROCESSES_OF_A_LARGE_TEAM = 4
_FEWEST_EPISODES_IN_A_STAMP = 1000


@dataclass(frozen=True)
class Kind:
    """A kind of node: its ROS name, its class as ``module:name``, and the options that it reads."""

    name: str
    implementation: str
    options: tuple[str, ...]


_MEMBER = ("scenario", "method", "learn", "timeout")
_FOLDER = ("out", "seed", "episodes", "gains", "resume", "report")
KINDS = {
    "clock": Kind(CLOCK, "clock_node:ClockNode", (*_MEMBER, *_FOLDER)),
    "simulator": Kind(SIMULATOR, "simulator_node:SimulatorNode", (*_MEMBER, "rate")),
    "robot": Kind("controller", "robot_node:RobotNode", (*_MEMBER, "gain_dir", "own_gains")),
    "base": Kind(BASE_ADAPTER, "base_adapter_node:BaseAdapterNode", (*_MEMBER, "arm")),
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


def check_team(options: Options) -> tuple[Options, Scenario]:
    """Find every mistake before a node starts, and settle what all nodes must agree on."""
    scenario = load_scenario(options.scenario)
    options = replace(options, scenario=str(find_scenario(options.scenario)))
    nodes = select_nodes(scenario, options.nodes, simulates(options))
    if sum(node.kind == "robot" for node in nodes) > MOST_ROBOTS_PER_HOST:
        raise InputError(
            f"one host can run at most {MOST_ROBOTS_PER_HOST} robot nodes; "
            "spread them over hosts with the nodes option, or use 'zo-formation train'"
        )
    if NodeSpec("clock") in nodes:
        run = prepare_run(options, over_ros=True)
        gains = str(Path(options.gains).expanduser().resolve()) if options.gains else None
        scenario, options = run.scenario, replace(options, out=str(run.folder), gains=gains)
        options = replace(options, seed=run.state.seed) if scenario.hardware else options
    else:
        scenario = with_options(scenario, options)
        check_fits(scenario)
    check_runs_over_ros(scenario)
    if options.learn:
        options = replace(options, method=scenario.learning.method)
    simulated = not scenario.hardware or simulates(options)
    if simulated and not options.learn and options.rate is None and options.episodes is None:
        options = replace(options, rate=1 / scenario.dt)
    if not scenario.hardware:
        check_without_hardware(options)
        return options, scenario
    options = settle_hardware(options, scenario)
    if options.own_gains:
        for robot in sorted({node.robot for node in nodes if node.robot}):
            OwnGain(scenario, robot, options.gain_dir).load()
    return options, scenario


def check_runs_over_ros(scenario: Scenario) -> None:
    """Raise `InputError` for a scenario that only `train` can run."""
    if scenario.learning.method == "centralized":
        raise InputError(
            "method 'centralized' needs the whole team's cost, which no node has; "
            "use 'zo-formation train'"
        )
    episodes = scenario.learning.episodes or _FEWEST_EPISODES_IN_A_STAMP
    if episodes * scenario.steps * step_nanoseconds(scenario.dt) >= 2**31 * NANOSECONDS:
        raise InputError(
            f"{episodes} episodes of {scenario.steps} steps of {scenario.dt:g} s outlast the 68 "
            "years that a ROS stamp holds; shorten them, or use 'zo-formation train'"
        )


def select_nodes(scenario: Scenario, selection: str, simulated: bool = True) -> list[NodeSpec]:
    """Pick nodes by a list such as ``clock,simulator,1-5``, ``robots`` or ``all``."""
    team = _whole_team(scenario, simulated)
    chosen: set[NodeSpec] = set()
    for word in re.split(r"[,\s]+", selection.strip().lower()):
        if ids := re.fullmatch(r"(?:robot_)?(\d{1,9})(?:-(\d{1,9}))?", word):
            first, last = int(ids[1]), int(ids[2] or ids[1])
            if not 1 <= first <= last <= scenario.robots:
                raise InputError(f"nodes: {word} is not within robots 1-{scenario.robots}")
            named = [node for node in team if first <= (node.robot or 0) <= last]
        else:
            named = [node for node in team if word in _words_for(node)]
        if not named:
            kinds = ", ".join(_words_for(node)[1] for node in team if not node.robot)
            raise InputError(f"nodes: {word!r} is not all, {kinds}, robots, or ids such as 1-5")
        chosen.update(named)
    return [node for node in team if node in chosen]


def plan_processes(options: Options, scenario: Scenario) -> list[Process]:
    """Give each node a process, except that the robots of a large team share theirs."""
    nodes = select_nodes(scenario, options.nodes, simulates(options))
    robots = sorted({node.robot for node in nodes if node.robot})
    large = len(robots) > _MOST_ROBOT_PROCESSES
    size = math.ceil(len(robots) / _PROCESSES_OF_A_LARGE_TEAM) if large else 1
    size = options.robots_per_process or size
    if len(robots) > size * _MOST_ROBOT_PROCESSES and not options.network:
        raise InputError(
            f"on one host, DDS finds at most {_MOST_ROBOT_PROCESSES} processes of robots; set "
            f"robots_per_process to {math.ceil(len(robots) / _MOST_ROBOT_PROCESSES)} or more"
        )
    if scenario.hardware:
        _check_hardware_processes(options, nodes)
        size = 1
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


def _check_hardware_processes(options: Options, nodes: list[NodeSpec]) -> None:
    if (options.robots_per_process or 1) > 1:
        raise InputError("robots_per_process must be 1: a base adapter must never wait for a fit")
    if sum(bool(node.robot) for node in nodes) > _MOST_ROBOT_PROCESSES and not options.network:
        raise InputError(
            f"on one host, DDS finds at most {_MOST_ROBOT_PROCESSES} processes of robots, and "
            "each has two; use 'zo-formation run'"
        )


def _whole_team(scenario: Scenario, simulated: bool) -> list[NodeSpec]:
    world, onboard = ["simulator"], ["robot"]
    if scenario.hardware:
        world, onboard = ["diff_drive"] if simulated else [], ["robot", "base"]
    shared = [NodeSpec(kind) for kind in ("clock", *world, "visualizer")]
    return shared + [NodeSpec(kind, robot) for robot in scenario.senses for kind in onboard]


def _words_for(node: NodeSpec) -> tuple[str, ...]:
    if node.robot:
        return "all", "robots"
    return "all", "simulator" if node.kind == "diff_drive" else node.kind, KINDS[node.kind].name


def _pick(options: Options, names: tuple[str, ...]) -> dict[str, Any]:
    values = asdict(options)
    return {name: values[name] for name in names if values[name] is not None}
