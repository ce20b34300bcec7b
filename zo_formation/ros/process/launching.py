"""The body of the launch files: `bringup.layout`'s processes as launch actions."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from zo_formation.bringup import params_file
from zo_formation.bringup.config import load_config
from zo_formation.bringup.layout import NodeSpec, Process
from zo_formation.bringup.options import DEFAULTS, DESCRIPTIONS
from zo_formation.errors import InputError
from zo_formation.ros.process.environment import dds_environment, overridden_settings
from zo_formation.ros.process.launch_arguments import LaunchArguments
from zo_formation.ros.process.launch_ending import TeamEnding, fail_launch
from zo_formation.ros.process.rviz import rviz_command
from zo_formation.runs.checked import CheckedConfig, check_config
from zo_formation.runs.folder import GAINS
from zo_formation.scenario.advice import doubts

# After Ctrl-C the clock still has a report to write.
_CLOCK_GRACE_SECONDS = "60"
_TEAMS = "zo_formation_teams"


@dataclass(frozen=True)
class _Team:
    arguments: LaunchArguments
    config: CheckedConfig
    ending: TeamEnding


def team_launch_description(**defaults: object) -> LaunchDescription:
    """Describe a team whose launch arguments are the run's options, with these defaults."""
    return _describe(_start_team, defaults)


def learn_and_deploy_description(**defaults: object) -> LaunchDescription:
    """Describe a team that first learns without ROS, unless it is given gains, and then deploys."""
    return _describe(_learn_first, {**defaults, "learn": False})


def _describe(start: Callable[..., list[Any]], defaults: dict[str, object]) -> LaunchDescription:
    descriptions = {**DESCRIPTIONS, "params_file": params_file.DESCRIPTION}
    declarations = [
        DeclareLaunchArgument(
            name, default_value="" if value is None else str(value), description=descriptions[name]
        )
        for name, value in {**DEFAULTS, "params_file": None, **defaults}.items()
    ]
    # Declared last, our defaults cannot pass for the user's choices; in a group, nor can they
    # become those of the parent's next include.
    return LaunchDescription(
        [GroupAction([OpaqueFunction(function=start, args=[defaults]), *declarations])]
    )


def _start_team(context: LaunchContext, defaults: Mapping[str, object]) -> list[Any]:
    arguments = LaunchArguments(context.launch_configurations, defaults)
    earlier: list[_Team] = context.get_locals_as_dict().get(_TEAMS, [])
    environment = dds_environment(arguments.options.network)
    config = check_config(arguments.options)
    config.processes()
    rviz, note = rviz_command(config)
    _check_apart(config, earlier)
    config = config.claimed()
    warnings = arguments.doubts([team.arguments for team in earlier])
    warnings += doubts(config.scenario, config.options.saved_gains)
    notes = [note, overridden_settings(environment), *(f"warning: {text}" for text in warnings)]
    actions = [LogInfo(msg=text) for text in notes if text]

    ending, namespace = TeamEnding(), config.options.namespace
    context.extend_globals({_TEAMS: [*earlier, _Team(arguments, config, ending)]})
    common = {"env": environment, "on_exit": ending.on_exit}
    for process in config.processes():
        name = f"{process.namespace.removeprefix(namespace)}/{process.name}".lstrip("/")
        actions.append(_node(process, arguments.params_file.parameters(name), common))
        ending.watch(actions[-1], process.executable)
    if rviz:
        timing = [{"use_sim_time": True}] if config.options.use_sim_time else None
        place = {"namespace": f"/{namespace}", "parameters": timing}
        actions.append(Node(executable=rviz[0], arguments=rviz[1:], **place, **common))
        ending.watch(actions[-1], rviz[0])
    return actions


def _check_apart(new: CheckedConfig, earlier: list[_Team]) -> None:
    for old in (team.config for team in earlier if team.ending.running):
        for name in ("namespace", "out") if new.run and old.run else ():
            if (value := getattr(new.options, name)) == getattr(old.options, name):
                raise InputError(f"two teams have the {name} '{value}'; give each its own")


def _node(process: Process, from_file: dict[str, Any], common: dict[str, Any]) -> Node:
    others = {name: value for name, value in from_file.items() if name not in DEFAULTS}
    # Without a stated type, launch would read a folder called 007 as YAML.
    options = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in process.parameters.items()
    }
    grace = {"sigterm_timeout": _CLOCK_GRACE_SECONDS} if process.executable == "zo_clock" else {}
    return Node(
        package="zo_formation",
        executable=process.executable,
        name=process.name,
        namespace=f"/{process.namespace}",
        parameters=[others | options],
        arguments=list(process.arguments),
        output="screen",
        **common,
        **grace,
    )


def _learn_first(context: LaunchContext, defaults: Mapping[str, object]) -> list[Any]:
    options = LaunchArguments(context.launch_configurations, defaults).options
    if options.gains or options.learn or NodeSpec("clock") not in load_config(options).nodes:
        return _start_team(context, defaults)
    dds_environment(options.network)  # Its refusal should not wait for the learning.
    learning = replace(options, learn=True, adapt=False, episodes=None)
    config = check_config(learning)
    config.processes()
    rviz_command(config)
    learning = config.claimed().options
    folder = Path(str(learning.out))
    command = [sys.executable, "-m", "zo_formation", "train", learning.scenario, "--out", folder]
    command += ["--seed", learning.seed, "--method", learning.method]
    command += ["--resume"] * learning.resume + ["--no-report"] * (not learning.report)
    # When the learning ends, launch will have left this file's scope, and its parent's.
    environment = dict(os.environ)
    scope = context.launch_configurations | {
        "gains": str(folder / GAINS),
        "out": str(folder / "deployed"),
    }

    def deploy(context: LaunchContext) -> list[Any]:
        context.launch_configurations.clear()
        context.launch_configurations.update(scope)
        os.environ.update(environment)
        return _start_team(context, defaults)

    def on_exit(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode:
            fail_launch(context, "learning failed; the cause is above")
            return []
        return [GroupAction([OpaqueFunction(function=deploy)])]

    return [
        ExecuteProcess(cmd=list(map(str, command)), name="train", output="screen", on_exit=on_exit)
    ]
