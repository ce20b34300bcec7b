"""The body of the launch files: `runs.layout`'s processes as launch actions."""

from __future__ import annotations

import difflib
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from zo_formation.errors import RunError
from zo_formation.ros.process.environment import dds_variables, rviz_command
from zo_formation.runs.config import check_config
from zo_formation.runs.layout import Process
from zo_formation.runs.options import DEFAULTS, DESCRIPTIONS, parse_options
from zo_formation.scenario.advice import doubts

# After Ctrl-C the clock still has a report to write.
_CLOCK_GRACE_SECONDS = "60"

# These do not follow the clock, so they never end by themselves.
_BYSTANDERS = ("zo_visualizer", "zo_diff_drive")


def team_launch_description(**defaults: object) -> LaunchDescription:
    """Describe a team whose launch arguments are the run's options, with these defaults."""
    arguments = [
        DeclareLaunchArgument(
            name, default_value="" if value is None else str(value), description=DESCRIPTIONS[name]
        )
        for name, value in {**DEFAULTS, **defaults}.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_team)])


def _team(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    config = check_config(parse_options(given))
    options, scenario = config.options, config.scenario
    processes = config.processes()
    shown = any(process.executable == "zo_visualizer" for process in processes)
    rviz, note = rviz_command(options.rviz if shown else "false", options.namespace)
    notes = [note] if note else []
    notes += [f"warning: {doubt}" for doubt in doubts(scenario)]
    for name in given.keys() - DEFAULTS.keys():
        for meant in difflib.get_close_matches(name.lower(), DEFAULTS, n=1, cutoff=0.8):
            notes.append(f"warning: '{name}' is no argument of this team; did you mean '{meant}'?")

    ending = _Ending(processes, window_open=bool(rviz))
    environment = dds_variables(options.network)
    actions = [LogInfo(msg=text) for text in notes]
    actions += [_node(process, environment, ending) for process in processes]
    if rviz:
        actions.append(
            ExecuteProcess(cmd=rviz, additional_env=environment, on_exit=ending.window_closed)
        )
    return actions


def _node(process: Process, environment: dict[str, str], ending: _Ending) -> Node:
    # Without a stated type, launch would read a folder called 007 as YAML.
    parameters = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in process.parameters.items()
    }
    grace = {"sigterm_timeout": _CLOCK_GRACE_SECONDS} if process.executable == "zo_clock" else {}
    return Node(
        package="zo_formation",
        executable=process.executable,
        name=process.name,
        namespace=process.namespace or None,
        parameters=[parameters],
        arguments=list(process.arguments),
        additional_env=environment,
        output="screen",
        on_exit=lambda event, context: ending.node_exited(process, event.returncode, context),
        **grace,
    )


class _Ending:
    """Decides when the launch ends, and makes it fail if the run did.

    A node that was killed ends nothing: the others wait for it to be started again.
    """

    def __init__(self, processes: list[Process], window_open: bool) -> None:
        self._alive = list(processes)
        self._window_open = window_open
        self._over = self._failed = False

    def node_exited(self, process: Process, status: int, context: LaunchContext) -> list[Any]:
        self._alive.remove(process)
        self._failed |= status > 0
        working = [other for other in self._alive if other.executable not in _BYSTANDERS]
        clock_ended = process.executable == "zo_clock" and status >= 0
        clock_works = any(other.executable == "zo_clock" for other in working)
        self._over |= clock_ended or not working or (self._failed and not clock_works)
        if self._failed and not self._alive:
            raise RunError("the run failed; the cause is above")
        return self._next(context)

    def window_closed(self, _: object, context: LaunchContext) -> list[Any]:
        self._window_open = False
        return self._next(context)

    def _next(self, context: LaunchContext) -> list[Any]:
        replaying = self._window_open and not self._failed
        if self._over and not replaying and not context.is_shutdown:
            return [Shutdown(reason="the run is over")]
        return []
