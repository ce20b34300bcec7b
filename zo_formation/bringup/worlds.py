"""The two worlds that a team can run in. `world_of` is the one place that tells them apart."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

from zo_formation.bringup.options import Options
from zo_formation.errors import InputError
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.methods import method_named
from zo_formation.protocol.inbox import NANOSECONDS, step_nanoseconds
from zo_formation.protocol.messages import SIMULATOR, base_name
from zo_formation.robot.agent import Agent, Outbox
from zo_formation.robot.own_gain import OwnGain
from zo_formation.robot.realtime import RealTimeAgent, first_step_after
from zo_formation.scenario.model import Scenario

# Discovery that is confined to one host finds at most 32 processes.
_MOST_ROBOT_PROCESSES = 24
_PROCESSES_OF_A_LARGE_TEAM = 4
_FEWEST_EPISODES_IN_A_STAMP = 1000


class World(ABC):
    """All that differs between the worlds, for the layout, the clock and the robots.

    It is also the clock's `Timing`.

    Attributes
    ----------
    scenario
        As far as it applies in this world.
    onboard
        The kinds of node that each robot has.
    waits
        Whether the world waits for every message, so that a lost one is worth sending again.
    """

    onboard: tuple[str, ...]
    waits: bool
    needs_preparing: bool

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.period = scenario, step_nanoseconds(scenario.dt)
        self.duration = scenario.steps * self.period

    @abstractmethod
    def driver(self, robot: int) -> str:
        """Name the node that takes a robot's commands, and sends it measurements."""

    @abstractmethod
    def agent(self, local: LocalProblem, outbox: Outbox) -> Agent | RealTimeAgent:
        """Create a robot's control loop."""

    @abstractmethod
    def gain_file(self, robot: int, options: Options) -> OwnGain | None:
        """Return where a robot keeps its own gain, if it does."""

    @abstractmethod
    def earliest_start(self, now: int) -> int:
        """Return the first stamp at which an episode that is called now could begin."""

    @abstractmethod
    def simulator(self, options: Options) -> str | None:
        """Return the kind of node that simulates the robots, unless they are real."""

    @abstractmethod
    def settle(self, options: Options) -> Options:
        """Fill in what the user left open; raise `InputError` for what cannot be."""

    @abstractmethod
    def robots_per_process(self, options: Options, robots: int) -> int:
        """Say how many of a host's robots share a process."""


class Lockstep(World):
    """The linear plant, which takes a step once every robot has commanded it."""

    onboard, waits, needs_preparing = ("robot",), True, False

    def driver(self, robot: int) -> str:
        return SIMULATOR

    def agent(self, local: LocalProblem, outbox: Outbox) -> Agent:
        return Agent(local, self.period, outbox)

    def gain_file(self, robot: int, options: Options) -> None:
        return None

    def earliest_start(self, now: int) -> int:
        return 0

    def simulator(self, options: Options) -> str:
        return "simulator"

    def settle(self, options: Options) -> Options:
        asked = {
            "real robots": options.simulate is False,
            "arm": options.arm is not None,
            "gain_dir": options.gain_dir,
            "own_gains": options.own_gains,
        }
        for name in filter(asked.get, asked):
            raise InputError(
                f"for {name}, {options.scenario} needs a 'hardware' section, as turtlebot4x has"
            )
        # A parent launch may declare it for everyone. Lockstep has stamps of its own.
        return replace(options, use_sim_time=None)

    def robots_per_process(self, options: Options, robots: int) -> int:
        large = robots > _MOST_ROBOT_PROCESSES
        usual = math.ceil(robots / _PROCESSES_OF_A_LARGE_TEAM) if large else 1
        size = options.robots_per_process or usual
        if robots > size * _MOST_ROBOT_PROCESSES and not options.network:
            raise InputError(
                f"on one host, DDS finds at most {_MOST_ROBOT_PROCESSES} processes of robots; set "
                f"robots_per_process to {math.ceil(robots / _MOST_ROBOT_PROCESSES)} or more"
            )
        return size


class RealTime(World):
    """Robots behind their drivers' topics, real or simulated, which wait for nobody."""

    onboard, waits, needs_preparing = ("robot", "base"), False, True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(replace(scenario, plant=None))  # It plays no part, and must not judge.

    def driver(self, robot: int) -> str:
        return base_name(robot)

    def agent(self, local: LocalProblem, outbox: Outbox) -> RealTimeAgent:
        deployed = method_named(self.scenario.learning.method).deployed
        return RealTimeAgent(local, self.period, outbox, deployed)

    def gain_file(self, robot: int, options: Options) -> OwnGain:
        return OwnGain(self.scenario, robot, options.gain_dir)

    def earliest_start(self, now: int) -> int:
        return first_step_after(now, self.period)

    def simulator(self, options: Options) -> str | None:
        # Robots across a network are taken to be real.
        simulated = not options.network if options.simulate is None else options.simulate
        return "diff_drive" if simulated else None

    def settle(self, options: Options) -> Options:
        dt = self.scenario.dt
        if options.own_gains and options.gains:
            raise InputError("gains and own_gains both say where to start from; give one")
        if not self.simulator(options):
            if options.arm:
                raise InputError("real robots are armed by hand, with 'zo-formation arm SCENARIO'")
            if options.rate is not None:
                raise InputError("rate is for simulated robots; real ones take a step every dt")
            return replace(options, simulate=False)
        real_time = math.isclose((options.rate or 0) * dt, 1)
        if options.use_sim_time is False and options.rate is not None and not real_time:
            raise InputError(f"without use_sim_time, the rate is 1/dt, which is {1 / dt:g}")
        # What simulated robots learn must not replace what real ones have kept.
        beside_the_run = str(Path(options.out or "runs").expanduser().resolve() / "robots")
        return replace(
            options,
            simulate=True,
            arm=not options.network if options.arm is None else options.arm,
            use_sim_time=not real_time if options.use_sim_time is None else options.use_sim_time,
            gain_dir=options.gain_dir or beside_the_run,
        )

    def robots_per_process(self, options: Options, robots: int) -> int:
        if (options.robots_per_process or 1) > 1:
            raise InputError(
                "robots_per_process must be 1: a base adapter must never wait for a fit"
            )
        if robots * len(self.onboard) > _MOST_ROBOT_PROCESSES and not options.network:
            raise InputError(
                f"on one host, DDS finds at most {_MOST_ROBOT_PROCESSES} processes of robots, and "
                "each has two; use 'zo-formation run'"
            )
        return 1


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


def world_of(scenario: Scenario) -> World:
    """Return the world in which a scenario runs over ROS."""
    return RealTime(scenario) if scenario.hardware else Lockstep(scenario)
