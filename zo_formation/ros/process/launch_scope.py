"""Living inside somebody else's launch: its scopes, and refusing without harm to it."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from launch import LaunchContext
from launch.actions import EmitEvent, GroupAction, OpaqueFunction
from launch.events import Shutdown

from zo_formation.errors import InputError
from zo_formation.ros.process.launch_ending import fail_launch

Step = Callable[[LaunchContext], list[Any]]


def refusing(step: Step) -> OpaqueFunction:
    """Make an action of a step, whose `InputError` shuts the launch down in order.

    After an exception, launch would forget the processes that it has only just started, and
    leave them running.
    """

    def attempt(context: LaunchContext) -> list[Any]:
        if context.is_shutdown:
            return []
        try:
            return step(context)
        except InputError as error:
            fail_launch(context, f"zo_formation: {error}")
            return [EmitEvent(event=Shutdown(reason="a team was refused"))]

    return OpaqueFunction(function=attempt)


def in_this_scope(context: LaunchContext, step: Step) -> GroupAction:
    """Make an action for later, when launch will have left this file's scope and its parent's."""
    configurations, environment = dict(context.launch_configurations), dict(os.environ)

    def resume(context: LaunchContext) -> list[Any]:
        context.launch_configurations.clear()
        context.launch_configurations.update(configurations)
        os.environ.clear()
        os.environ.update(environment)
        return step(context)

    return GroupAction([refusing(resume)])


def is_included(context: LaunchContext) -> bool:
    """Tell whether the current launch file is another than the one that the user launched."""
    known = context.get_locals_as_dict()
    root = getattr(known.get("event"), "launch_description", None)
    for entity in root.entities if root else ():
        source = getattr(entity, "launch_description_source", None)
        if source and os.path.abspath(source.location) == known.get("current_launch_file_path"):
            return False
    return True
