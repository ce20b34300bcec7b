"""The velocity that a robot's look-ahead point should have, and the twist that is safe for it."""

from __future__ import annotations

from zo_formation.hardware.barrier import Mate
from zo_formation.hardware.holdup import Holdup
from zo_formation.hardware.readings import Motion
from zo_formation.hardware.steering import GAIN_TIMES_LEAD, Steering, at_most
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware
from zo_formation.target.motion import Place
from zo_formation.target.slots import Slots

_HOMING_SHARE_OF_SPEED = 0.9
_UNNOTICED_SHARE_OF_SPEED = 0.01
_IN_PLACE, _OFF_ITS_PLACE = 0.03, 0.08


class Tracking:
    """Integrates the controller's acceleration, or heads for a goal. Each gives a twist.

    Attributes
    ----------
    acceleration
        The controller's, relative to the slot.
    overridden
        Set whenever the robot cannot go as the controller asks.
    """

    def __init__(self, hardware: Hardware, robot: int, slots: Slots) -> None:
        self._hardware, self._robot, self._slots = hardware, robot, slots
        self.steering = Steering(hardware, hardware.bases[robot - 1].start[2])
        self.holdup = Holdup(hardware)
        self._velocity = self.acceleration = 0j  # Relative to the slot, at this tick's stamp.
        self.overridden, self._catching_up = True, False

    def integrate(self, seconds: float) -> None:
        """Go on to the next tick."""
        self._velocity += self.acceleration * seconds

    def follow(
        self, now: int, tick: int, motion: Motion, mates: list[Mate], detour: bool
    ) -> tuple[complex, float]:
        """Do as the controller asks, as far as that is safe.

        A robot that has stood for a passer-by drives straight back to its slot, as a controller
        would take its time, and the way may not stay clear.
        """
        slot, steering = self._slot_ahead(now), self.steering
        point = self._hardware.point_ahead(*motion.after(steering.lead)[:2])
        slowed = steering.seen.top_speed < self._hardware.max_speed
        self._catching_up = (self._catching_up or slowed) and abs(slot.position - point) > _IN_PLACE
        if self._catching_up:
            self.overridden = True
            return self.home(now, 0j, motion, mates)
        ahead = steering.lead + (now - tick) / NANOSECONDS
        wish = possible = slot.velocity + self._velocity + self.acceleration * ahead
        if not steering.reverses:
            possible = steering.forward_only(motion.after(steering.lead), wish, slot)
        velocity, speed, turn = self._steer(now, motion, possible, mates, detour, slot)
        # Forget what was refused, or the robot would lunge once the filter lets go.
        self._velocity = self._velocity + velocity - wish if possible == wish else 0j
        noticed = _UNNOTICED_SHARE_OF_SPEED * self._hardware.max_speed
        self.overridden |= abs(velocity - wish) > noticed
        return speed, turn

    def home(
        self, now: int, goal: complex, motion: Motion, mates: list[Mate]
    ) -> tuple[complex, float]:
        """Drive to a place relative to the slot, and keep it."""
        hardware, slot, steering = self._hardware, self._slot_ahead(now), self.steering
        aim, soon = Place(slot.position + goal, slot.velocity), motion.after(steering.lead)
        way = aim.position - hardware.point_ahead(soon.position, soon.heading)
        wish = slot.velocity + GAIN_TIMES_LEAD / steering.lead * way
        wish = at_most(wish, _HOMING_SHARE_OF_SPEED * hardware.max_speed)
        if not steering.reverses:
            wish = steering.forward_only(soon, wish, aim)
        velocity, speed, turn = self._steer(now, motion, wish, mates, True, aim)
        self._velocity = velocity - slot.velocity
        return speed, turn

    def stand(self, tick: int) -> tuple[complex, float]:
        """Stand still, and go on from rest afterwards."""
        self._velocity, self.overridden = -self._slots.slot(self._robot, tick).velocity, True
        return 0.0, 0.0

    def _steer(
        self, now: int, motion: Motion, wish: complex, mates: list[Mate], detour: bool, aim: Place
    ) -> tuple[complex, complex, float]:
        velocity, speed, turn = self.steering.steer(motion, wish, mates, detour, aim)
        point = self._hardware.point_ahead(motion.position, motion.heading)
        cut = abs(velocity - wish) > _UNNOTICED_SHARE_OF_SPEED * self._hardware.max_speed
        self.holdup.note(now, motion, cut and abs(aim.position - point) > _OFF_ITS_PLACE)
        return velocity, speed, turn

    def _slot_ahead(self, now: int) -> Place:
        return self._slots.slot(self._robot, now + round(self.steering.lead * NANOSECONDS))
