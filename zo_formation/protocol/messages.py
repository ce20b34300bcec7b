"""What the clock and the other nodes say to each other.

The clock sends one numbered request at a time and waits for every reply. After any fault it
begins again with `Setup` from the last checkpoint; that one path also starts and resumes runs.
"""

from __future__ import annotations

from dataclasses import dataclass

from zo_formation.learning.controller import Law
from zo_formation.learning.episode import EpisodeCall, News, RoundCall, Snapshot, Status

CLOCK = "cluster_clock"
SIMULATOR = "simulator"
BASE_ADAPTER = "base_adapter"

PULSE_SECONDS = 0.5
"""The period of heartbeats and roll calls."""

SILENCE_SECONDS = 3.0
"""A node that has not been heard for this long is missing."""


def robot_name(robot: int) -> str:
    """Return a robot's name, which is also its namespace."""
    return f"robot_{robot}"


def base_name(robot: int) -> str:
    """Return the name under which a robot's base adapter answers the clock."""
    return f"{robot_name(robot)}/{BASE_ADAPTER}"


@dataclass(frozen=True)
class Request:
    """``clock`` tells one run of the clock from another; ``serial`` never repeats within it."""

    clock: str
    serial: int


@dataclass(frozen=True)
class Setup(Request):
    """Start a learner from the run's first gain, and restore the snapshot if there is one.

    A robot that starts from a gain of its own instead puts that in its reply.
    """

    seed: int
    gain: Law
    snapshot: Snapshot | None


@dataclass(frozen=True)
class Prepare(Request):
    """Bring physical robots to the episode's start, or after a fault at work, into their slots."""

    call: EpisodeCall
    seed: int
    in_slots: bool = False


@dataclass(frozen=True)
class Play(Request):
    """Run an episode whose step ``k`` is stamped ``start + k dt``, in nanoseconds.

    Stamps never repeat, even when an episode does. Without ``reset``, the team carries on from
    where it is.
    """

    call: EpisodeCall
    seed: int
    start: int
    reset: bool = True


@dataclass(frozen=True)
class Share(Request):
    """Tell your news, hear the others', and reply with a status."""

    call: RoundCall


@dataclass(frozen=True)
class EndTurn(Request):
    """Conclude the turn, and reply with a snapshot."""

    call: EpisodeCall


@dataclass(frozen=True)
class Finish(Request):
    """The run is over."""

    state: str
    reason: str


REQUESTS: tuple[type[Request], ...] = (Setup, Prepare, Play, Share, EndTurn, Finish)


@dataclass(frozen=True)
class RobotNews:
    """What a robot tells those that hear it, upon the `Share` with this clock and serial."""

    clock: str
    serial: int
    news: News


@dataclass(frozen=True)
class Reply:
    """A node has done what was requested, unless ``failure`` says why it cannot.

    ``left_out`` counts the steps of an episode that a robot could not trust.
    """

    clock: str
    serial: int
    sender: str
    status: Status | None = None
    gain: Law | None = None
    snapshot: Snapshot | None = None
    failure: str = ""
    left_out: int = 0


@dataclass(frozen=True)
class Heartbeat:
    """A node's sign of life.

    Attributes
    ----------
    instance
        Differs between two processes with one name.
    clock
        The clock that the node follows.
    unmatched
        Whom it must hear, but is not connected to yet.
    horizon
        The stamp at which its last episode ended.
    progress, busy
        A count that rises while it works, and whether it is stuck in a long computation.
    refused
        How many messages it has refused.
    """

    sender: str
    instance: str
    clock: str
    fingerprint: str
    unmatched: tuple[str, ...] = ()
    horizon: int = 0
    progress: int = 0
    busy: bool = False
    refused: int = 0


@dataclass(frozen=True)
class Halt:
    """A robot stands still for a cause of its own. ``ended`` is 0 while that lasts."""

    robot: int
    began: int
    cause: str
    ended: int = 0


@dataclass(frozen=True)
class RollCall:
    """The clock's sign of life, its age in seconds, and the fault that holds the team up.

    The team carries on without the ``excused`` robots.
    """

    clock: str
    age: float
    fault: str = ""
    excused: tuple[int, ...] = ()
