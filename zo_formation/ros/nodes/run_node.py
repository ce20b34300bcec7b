"""What the clock and its followers have in common: a pulse, diagnostics, and an end."""

from __future__ import annotations

import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from zo_formation.learning.schedule import Outcome
from zo_formation.protocol.codec import decode
from zo_formation.protocol.messages import PULSE_SECONDS

T = TypeVar("T")

_TICKS_PER_DIAGNOSIS = 2


class RunNode(Node):
    """A node that takes part in a run.

    Attributes
    ----------
    instance
        Tells this node from an earlier or a second one of its name.
    outcome
        Set once the node has nothing more to do.
    """

    def __init__(self, name: str, **node_arguments: Any) -> None:
        super().__init__(name, **node_arguments)
        self.instance = uuid.uuid4().hex[:12]
        self.outcome: Outcome | None = None
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._malformed: Counter[str] = Counter()
        self._last_tick, self._ticks = time.monotonic(), 0
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(PULSE_SECONDS, self._on_timer, clock=self.steady_clock)

    def pulse(self) -> None:
        """Send a sign of life. A thread calls this, so that a long fit is not taken for death."""
        raise NotImplementedError

    def tick(self, seconds: float) -> None:
        """Let this much time pass."""
        raise NotImplementedError

    def health(self) -> tuple[str, dict[str, object]]:
        """Return what is wrong, if anything, and figures for ``/diagnostics``."""
        raise NotImplementedError

    def level(self, fault: str) -> bytes:
        """Say how grave what `health` reports is, as a level of ``DiagnosticStatus``."""
        return bytes(DiagnosticStatus.ERROR if fault else DiagnosticStatus.OK)

    def refusals(self) -> Counter[str]:
        """Count the messages refused so far, by cause."""
        return self._malformed

    def interrupt(self, reason: str) -> None:
        """Stop, unless the node has stopped already."""
        self.outcome = self.outcome or Outcome("interrupted", reason)

    def conclude(self) -> None:
        """Do what is left after the outcome; raise `RunError` if that is a failure."""
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        """Whether a callback is keeping the node from its timer."""
        return time.monotonic() - self._last_tick > 3 * PULSE_SECONDS

    def listen(
        self, topic: str, kinds: Sequence[type[T]], callback: Callable[[T], None], qos: QoSProfile
    ) -> Any:
        """Subscribe to JSON messages of these kinds, and count any others as refused."""

        def on_message(message: String) -> None:
            try:
                value = decode(message.data, *kinds)
            except ValueError:
                self._malformed["misshapen"] += 1
            else:
                callback(value)

        return self.create_subscription(String, topic, on_message, qos)

    def _on_timer(self) -> None:
        before, self._last_tick = self._last_tick, time.monotonic()
        if self.outcome:
            return
        # While this node was held up it could hear nobody, so that time is nobody's silence.
        self.tick(min(self._last_tick - before, 1.5 * PULSE_SECONDS))
        self._ticks += 1
        if self._ticks % _TICKS_PER_DIAGNOSIS == 0 and self._diagnostics.get_subscription_count():
            self._publish_diagnostics()

    def _publish_diagnostics(self) -> None:
        fault, figures = self.health()
        refusals = self.refusals()
        figures |= {"refused": sum(refusals.values())}
        figures |= {f"refused_{cause}": count for cause, count in sorted(refusals.items())}
        status = DiagnosticStatus(
            level=self.level(fault),
            name=f"zo_formation: {self.get_fully_qualified_name()}",
            message=fault or "ok",
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
