"""Ending a team's processes, and nobody else's. A launch ends by itself once it has none."""

from __future__ import annotations

from typing import Any

from launch import LaunchContext
from launch.actions import EmitEvent
from launch.events import matches_action
from launch.events.process import ShutdownProcess

# These do not follow the clock, so they never end by themselves.
_BYSTANDERS = ("zo_visualizer", "zo_diff_drive", "rviz2")


def fail_launch(context: LaunchContext, message: str) -> None:
    """Make the launch's exit status 1. An exception would also shut a parent's nodes down."""
    context.asyncio_loop.call_exception_handler({"message": message})


class TeamEnding:
    """Stops what is left of a team once its run is over, and fails the launch if the run did.

    A node that was killed ends nothing: the others wait for it to be started again.
    """

    def __init__(self) -> None:
        self._alive: dict[Any, str] = {}
        self._over = self._failed = False

    def watch(self, action: Any, executable: str) -> None:
        """Count a process as the team's. Its ``on_exit`` must be `on_exit`."""
        self._alive[action] = executable

    @property
    def running(self) -> bool:
        """Whether the run goes on."""
        return not self._over

    def on_exit(self, event: Any, context: LaunchContext) -> list[Any]:
        """Note that a process has ended, and return what to do about it."""
        executable, status = self._alive.pop(event.action), event.returncode
        self._failed |= status > 0 and executable != "rviz2"
        working = set(self._alive.values()).difference(_BYSTANDERS)
        clock_ended = executable == "zo_clock" and status >= 0
        self._over |= clock_ended or not working or (self._failed and "zo_clock" not in working)
        if self._failed and not self._alive:
            fail_launch(context, "the run failed; the cause is above")
        replaying = "rviz2" in self._alive.values() and not self._failed
        if not self._over or replaying or context.is_shutdown:
            return []
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(action)))
            for action in self._alive
        ]
