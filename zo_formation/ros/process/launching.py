"""The body of the launch files: `bringup.layout`'s processes as launch actions.

A team is checked as launch reads its file, and starts only once launch has read all the others.
So a mistake in any team starts no node, and creates no folder.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, LogInfo, TimerAction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from zo_formation.bringup import params_file
from zo_formation.bringup.config import load_config
from zo_formation.bringup.given import Given, read_given
from zo_formation.bringup.layout import NodeSpec, Process
from zo_formation.bringup.options import DEFAULTS, DESCRIPTIONS
from zo_formation.errors import InputError
from zo_formation.ros.process.checked import CheckedConfig, check_config
from zo_formation.ros.process.environment import dds_environment, overridden_settings
from zo_formation.ros.process.launch_arguments import leftover_arguments, misspelt_arguments
from zo_formation.ros.process.launch_ending import TeamEnding, fail_launch
from zo_formation.ros.process.launch_scope import in_this_scope, is_included, refusing
from zo_formation.ros.process.rviz import rviz_command
from zo_formation.runs.folder import GAINS

# After Ctrl-C the clock still has a report to write.
_CLOCK_GRACE_SECONDS = "60"
_TEAMS = "zo_formation_teams"


@dataclass(frozen=True)
class _Team:
    given: Given
    config: CheckedConfig
    ending: TeamEnding


def team_launch_description(**defaults: object) -> LaunchDescription:
    """Describe a team whose launch arguments are the run's options, with these defaults."""
    return _describe(defaults, learn_first=False)


def learn_and_deploy_description(**defaults: object) -> LaunchDescription:
    """Describe a team that first learns without ROS, unless it is given gains, and then deploys."""
    return _describe({**defaults, "learn": False}, learn_first=True)


def _describe(defaults: dict[str, object], learn_first: bool) -> LaunchDescription:
    descriptions = {**DESCRIPTIONS, "params_file": params_file.DESCRIPTION}
    declarations = [
        DeclareLaunchArgument(
            name, default_value="" if value is None else str(value), description=descriptions[name]
        )
        for name, value in {**DEFAULTS, "params_file": None, **defaults}.items()
    ]
    # Declared last, our defaults cannot pass for the user's choices; in a group, nor can they
    # become those of the parent's next include.
    check = refusing(partial(_check_team, defaults, learn_first))
    return LaunchDescription([GroupAction([check, *declarations])])


def _check_team(
    defaults: Mapping[str, object], learn_first: bool, context: LaunchContext
) -> list[Any]:
    given = read_given(context.launch_configurations, defaults, is_included(context))
    options, start = given.options, _start_nodes
    lacks_gains = learn_first and not (options.gains or options.learn)
    if lacks_gains and NodeSpec("clock") in load_config(options).nodes:
        options, start = replace(options, learn=True, adapt=False, episodes=None), _start_learning
    environment = dds_environment(options.network)
    team = _Team(given, check_config(options), TeamEnding())
    team.config.processes()
    earlier: list[_Team] = context.get_locals_as_dict().get(_TEAMS, [])
    _check_apart(team.config, earlier)
    context.extend_globals({_TEAMS: [*earlier, team]})

    warnings = given.params_file.warnings()
    warnings += misspelt_arguments(context.launch_configurations)
    warnings += leftover_arguments(given, defaults, [other.given for other in earlier])
    notes = [overridden_settings(environment), *(f"warning: {text}" for text in warnings)]
    later = TimerAction(period=0.0, actions=[in_this_scope(context, partial(start, team))])
    return [*(LogInfo(msg=text) for text in notes if text), later]


def _check_apart(new: CheckedConfig, earlier: list[_Team]) -> None:
    for old in (team.config for team in earlier if team.ending.running):
        if not (new.run and old.run):
            continue
        # A new default folder is not taken yet, and will get a name of its own.
        named = all(team.asked.out or team.asked.resume for team in (new, old))
        for name in ("namespace", "out") if named else ("namespace",):
            if (value := getattr(new.options, name)) == getattr(old.options, name):
                raise InputError(f"two teams have the {name} '{value}'; give each its own")


def _start_nodes(team: _Team, context: LaunchContext) -> list[Any]:
    config, ending = team.config.claimed(), team.ending
    rviz, note = rviz_command(config)
    notes = [note, *(f"warning: {text}" for text in config.warnings())]
    actions = [LogInfo(msg=text) for text in notes if text]

    namespace = config.options.namespace
    common = {"env": dds_environment(config.options.network), "on_exit": ending.on_exit}
    for process in config.processes():
        name = f"{process.namespace.removeprefix(namespace)}/{process.name}".lstrip("/")
        actions.append(_node(process, team.given.params_file.other_parameters(name), common))
        ending.watch(actions[-1], process.executable)
    if rviz:
        timing = [{"use_sim_time": True}] if config.options.use_sim_time else None
        place = {"namespace": f"/{namespace}", "parameters": timing}
        actions.append(Node(executable=rviz[0], arguments=rviz[1:], **place, **common))
        ending.watch(actions[-1], rviz[0])
    return actions


def _node(process: Process, others: dict[str, Any], common: dict[str, Any]) -> Node:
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


def _start_learning(team: _Team, context: LaunchContext) -> list[Any]:
    learning = team.config.claimed().options
    folder = Path(str(learning.out))
    command = [sys.executable, "-m", "zo_formation", "train", learning.scenario, "--out", folder]
    command += ["--seed", learning.seed, "--method", learning.method]
    command += ["--resume"] * learning.resume + ["--no-report"] * (not learning.report)

    def deploy(context: LaunchContext) -> list[Any]:
        gains, out = str(folder / GAINS), str(folder / "deployed")
        config = check_config(replace(team.given.options, gains=gains, out=out))
        return _start_nodes(replace(team, config=config), context)

    deployment = in_this_scope(context, deploy)

    def on_exit(event: Any, context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        if event.returncode:
            fail_launch(context, "learning failed; the cause is above")
            return []
        return [deployment]

    return [
        ExecuteProcess(cmd=list(map(str, command)), name="train", output="screen", on_exit=on_exit)
    ]
