"""What real time adds to the per-step topics."""

from __future__ import annotations

from array import array

from sensor_msgs.msg import JointState

from zo_formation.ros import topics

PER_TICK = topics.best_effort(5)
"""A message that was sent again would come too late, and hold up the next."""


def with_flag(message: JointState, overridden: bool) -> JointState:
    """Say in an error's ``effort`` field whether the step before was overridden."""
    message.effort = array("d", [overridden] * 2)
    return message


def read_flag(message: JointState) -> bool:
    """Return the flag of `with_flag`, which is false where it was never set."""
    return any(message.effort)
