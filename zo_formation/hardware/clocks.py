"""Whose stamps do not keep time with a robot's own clock."""

from __future__ import annotations

from typing import NamedTuple

from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

_FEWEST_MESSAGES, _MOST_NAMED = 3, 3


class Offset(NamedTuple):
    """A run of messages that were all off in one direction: its least age, and its arrivals."""

    age: int
    first: int
    last: int
    messages: int


class Clocks:
    """As in NTP, the least age among a sender's messages is its clock's offset, plus the delay.

    A message that is held up once is followed by a timely one, so only a run of them counts.
    """

    def __init__(self, hardware: Hardware) -> None:
        self._timeout = round(hardware.timeout * NANOSECONDS)
        self._offsets: dict[str, Offset] = {}

    def note(self, now: int, sender: str, stamp: int) -> None:
        """Note a message's arrival."""
        age, run = now - stamp, self._offsets.pop(sender, None)
        if abs(age) <= self._timeout / 2:
            return
        if run and run.age * age > 0 and run.last <= now:
            self._offsets[sender] = Offset(min(age, run.age), run.first, now, run.messages + 1)
        else:
            self._offsets[sender] = Offset(age, now, now, 1)

    def warning(self, now: int, seconds: float = 0.0) -> str:
        """Name the senders whose stamps have been off for this long, if there are any."""
        span = max(seconds * NANOSECONDS, self._timeout / 3)
        ages = {
            sender: run.age / NANOSECONDS
            for sender, run in sorted(self._offsets.items())
            if run.messages >= _FEWEST_MESSAGES
            and run.last - run.first >= span
            and now - run.last <= 2 * self._timeout
        }
        if not ages:
            return ""
        worst = max(ages.values(), key=abs)
        senders = [sender for sender, age in ages.items() if worst * age > 0]
        named = " and ".join(senders[:_MOST_NAMED]) + " and more" * (len(senders) > _MOST_NAMED)
        side, unless = "ahead of", ""
        if worst > 0:
            side, unless = "behind", ", unless the network or this computer is that slow"
        return (
            f"the stamps of {named} are {abs(worst):.2f} s {side} this adapter's clock; "
            f"synchronise the clocks (with chrony, say){unless}"
        )
