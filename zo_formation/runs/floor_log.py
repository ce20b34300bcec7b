"""What happened on the floor: where robots drove, for how long, and what held them up."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.protocol.codec import decode
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import Halt


@dataclass
class FloorLog:
    """Times are nanoseconds of robot time since the first episode, without the gaps of a resume.

    Attributes
    ----------
    steps_left_out
        For each robot, the steps that came late, were lost or were overridden.
    """

    elapsed: int = 0
    halts: tuple[Halt, ...] = ()
    steps_left_out: dict[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._origin: int | None = None

    @property
    def seconds(self) -> float:
        """The robot time so far."""
        return self.elapsed / NANOSECONDS

    @property
    def begun(self) -> bool:
        """Whether robot time is being counted."""
        return self._origin is not None

    def begin(self, stamp: int) -> None:
        """Count robot time from this ROS time on, unless it is counted already."""
        if self._origin is None:
            self._origin = stamp - self.elapsed

    def move_to(self, stamp: int) -> None:
        """Note the ROS time."""
        self.elapsed = max(self.elapsed, self._since_origin(stamp))

    def note_halt(self, halt: Halt) -> None:
        """Take the beginning of a halt, or its end."""
        began, ended = map(self._since_origin, (halt.began, halt.ended))
        halt = replace(halt, began=began, ended=max(ended, began + 1) if halt.ended else 0)
        halts = []
        for old in self.halts:
            if old.ended or old.robot != halt.robot:
                halts.append(old)
            elif not (halt.ended and old.cause == halt.cause):  # Its own end was never heard.
                halts.append(replace(old, ended=max(began, old.began + 1)))
        self.halts = (*halts, halt)

    def note_left_out(self, robot: int, steps: int) -> None:
        """Add an episode's steps that a robot could not use."""
        self.steps_left_out[robot] = self.steps_left_out.get(robot, 0) + steps

    def _since_origin(self, stamp: int) -> int:
        return self.elapsed if self._origin is None else max(stamp - self._origin, 0)


def read_floor_log(path: Path) -> FloorLog | None:
    """Read a stored log, if there is one."""
    try:
        return decode(path.read_text(encoding="utf-8"), FloorLog)
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error}); remove it to go on without") from None
