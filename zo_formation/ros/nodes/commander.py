"""When an adapter's velocities reach the base, and what its watchdog is told."""

from __future__ import annotations

from rclpy.duration import Duration

from zo_formation.ros.interfaces.base_link import BaseLink
from zo_formation.ros.nodes.watchdog_node import WATCHDOG, Watch


class Commander:
    """Commands a base, and keeps its watchdog informed.

    ``patience`` is the seconds of silence after which the watchdog stops a moving robot, or
    ``None`` for a robot that needs no watchdog.
    """

    def __init__(self, link: BaseLink, patience: float | None) -> None:
        self._link, self._patience = link, patience
        self._in_charge = False
        self._deaths = WATCHDOG.deaths

    def send(self, now: int, speed: complex, turn: float, in_charge: bool) -> None:
        """Command the base, if in charge of it."""
        self._in_charge, moving = in_charge, bool(speed or turn)
        if self._patience and self._link.publisher:
            topic, kind = self._link.publisher.topic_name, self._link.command_type
            WATCHDOG.tell(Watch(topic, kind, now, in_charge, moving * self._patience))
        if in_charge:
            self._link.command(now, speed, turn)

    def fault(self) -> str:
        """Say why the base could not be stopped if this process died, if it could not."""
        publisher = self._link.publisher
        watched = not self._patience or (publisher and WATCHDOG.reaches(publisher.topic_name))
        return "" if watched else "its watchdog process is starting"

    def has_lost_watchdog(self) -> bool:
        """Tell whether the watchdog has died since the last call."""
        before, self._deaths = self._deaths, WATCHDOG.deaths
        return self._deaths > before

    def flush(self) -> None:
        """Wait a little for the last command to arrive."""
        if self._in_charge and self._link.publisher:
            self._link.publisher.wait_for_all_acked(Duration(seconds=0.25))

    def close(self) -> None:
        """Leave a base that has been stopped."""
        self._link.close()
        if self._link.publisher:
            WATCHDOG.dismiss(self._link.publisher.topic_name)
