"""The watchdog: a process that stops the robots when their adapters' process dies or hangs.

Some drivers keep their last velocity for ever. Adapters tell the watchdog of each command over a
pipe, which the system closes however their process ends.
"""

from __future__ import annotations

import contextlib
import json
import os
import select
import subprocess
import sys
import time
from typing import Any, NamedTuple

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node

from zo_formation.ros.interfaces import velocity

_SECONDS_BETWEEN_CHECKS, _LAST_STOPS = 0.05, 40
_SECONDS_BETWEEN_STARTS = 2.0
# A match on this side does not show that the driver has found the watchdog too, so it must last.
_ADAPTER_AND_DRIVER, _SECONDS_OF_A_MATCH = 2, 1.0


class Watch(NamedTuple):
    """An adapter's word on its robot. Silence of ``patience`` seconds is a hang; 0 if at rest."""

    topic: str
    type_name: str
    stamp: int
    in_charge: bool
    patience: float


class Watchdog:
    """The adapters' side of it, which all adapters of a process share.

    Attributes
    ----------
    deaths
        How often the watchdog process was found dead.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._started_at, self.deaths = -_SECONDS_BETWEEN_STARTS, 0
        self._watched: set[str] = set()
        self._ready: set[bytes] = set()

    def tell(self, watch: Watch) -> None:
        """Pass on an adapter's word, and start the process if there is none."""
        self._watched.add(watch.topic)
        if not self._process and time.monotonic() - self._started_at > _SECONDS_BETWEEN_STARTS:
            self._start()
        if self._process and self._process.stdin:
            try:
                os.write(self._process.stdin.fileno(), json.dumps(watch).encode() + b"\n")
            except OSError:
                self.deaths += 1
                self._end()

    def reaches(self, topic: str) -> bool:
        """Tell whether the watchdog could stop the robot behind a topic."""
        if self._process and self._process.stdout:
            self._ready.update((self._process.stdout.read() or b"").split())
        return topic.encode() in self._ready

    def dismiss(self, topic: str) -> None:
        """Say that a robot has been stopped for good. After the last, the process ends."""
        self._watched.discard(topic)
        if not self._watched:
            self._end()

    def _start(self) -> None:
        self._started_at = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # A signal to our group must not reach it.
        )
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            os.set_blocking(pipe.fileno(), False)

    def _end(self) -> None:
        process, self._process = self._process, None
        self._ready.clear()
        if process:
            with process:
                process.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
                process.kill()


class WatchdogNode(Node):
    """The watchdog's side. It never spins, as it only publishes."""

    def __init__(self) -> None:
        name = f"base_adapter_watchdog_{os.getpid()}"
        super().__init__(name, enable_rosout=False, start_parameter_services=False)
        self._watches: dict[str, tuple[Watch, float]] = {}
        self._outlets: dict[str, Any] = {}
        self._unmatched: dict[str, tuple[int, float]] = {}  # Each count of matches, and since when.

    def serve(self) -> None:
        """Stop each robot whose adapter hangs; when the pipe closes, stop them all and return."""
        rest = b""
        while rclpy.ok():
            if select.select([sys.stdin], [], [], _SECONDS_BETWEEN_CHECKS)[0]:
                if not (data := os.read(sys.stdin.fileno(), 1 << 16)):
                    break
                *lines, rest = (rest + data).split(b"\n")
                for line in lines:
                    self._note(Watch(*json.loads(line)))
            self._announce_matches()
            for watch, heard_at in self._watches.values():
                if 0 < watch.patience < time.monotonic() - heard_at:
                    self._stop(watch, heard_at)
                    self._watches[watch.topic] = watch._replace(patience=0.0), heard_at
        for _ in range(_LAST_STOPS * rclpy.ok()):  # A driver may listen at best effort.
            for watch, heard_at in self._watches.values():
                self._stop(watch, heard_at)
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        for outlet in self._outlets.values() if rclpy.ok() else ():
            outlet.wait_for_all_acked(Duration(seconds=1))

    def _note(self, watch: Watch) -> None:
        topic, kind = watch.topic, velocity.COMMAND_TYPES[watch.type_name]
        if topic in self._outlets and self._outlets[topic].msg_type is not kind:
            self.destroy_publisher(self._outlets.pop(topic))
        if topic not in self._outlets:
            self._outlets[topic] = self.create_publisher(kind, topic, 1)
            self._unmatched[topic] = 0, time.monotonic()
        self._watches[topic] = watch, time.monotonic()

    def _announce_matches(self) -> None:
        for topic, (before, since) in list(self._unmatched.items()):
            count, now = self._outlets[topic].get_subscription_count(), time.monotonic()
            if count != before:
                self._unmatched[topic] = count, now
            elif count >= _ADAPTER_AND_DRIVER and now - since > _SECONDS_OF_A_MATCH:
                del self._unmatched[topic]
                with contextlib.suppress(BrokenPipeError):
                    os.write(sys.stdout.fileno(), f"{topic}\n".encode())

    def _stop(self, watch: Watch, heard_at: float) -> None:
        if watch.in_charge:
            stamp = watch.stamp + round(1e9 * (time.monotonic() - heard_at))
            stop = velocity.write_command(velocity.new_command(watch.type_name), stamp, 0.0, 0.0)
            self._outlets[watch.topic].publish(stop)


WATCHDOG = Watchdog()
"""This process's watchdog, which starts when it is first told of a robot."""

if __name__ == "__main__":
    rclpy.init(args=[])
    node = WatchdogNode()
    node.serve()
    node.destroy_node()
    rclpy.try_shutdown()
