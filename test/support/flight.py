"""A target whose robots are in their slots, unless a test says otherwise."""

import numpy as np

from zo_formation.scenario.steering_room import guidance_of
from zo_formation.target.envelope import distances
from zo_formation.target.motion import as_coordinates


class Flight:
    def __init__(self, scenario):
        self.guidance, self.errors = guidance_of(scenario, True), np.zeros(scenario.robots, complex)
        self.log, self.ended = [self.guidance.setpoints], []
        self.guidance.ledger.listeners.append(self.ended.append)

    def fly(self, seconds, each_step=lambda: None, hold=""):
        for _ in range(round(seconds * 1e9 / self.guidance.period)):
            each_step()
            self.guidance.advance(self.errors, hold)
            self.log.append(self.guidance.setpoints)
        return self.log[-1]

    def settle(self):
        while self.fly(1) and self.guidance.status != "at rest":
            assert len(self.log) < 20_000, self.guidance.status
        return self.log[-1]

    @property
    def outcomes(self):
        return [ticket.outcome for ticket in self.ended]

    @property
    def places(self):
        return np.array([setpoints.positions for setpoints in self.log])

    def expect_within(self, speed, ramp=1.5):
        dt = self.guidance.period / 1e9
        assert np.abs(np.diff(self.places, axis=0)).max() / dt <= 1.02 * speed
        assert np.abs(np.diff(self.places, 2, axis=0)).max() / dt**2 <= 2.2 * speed / ramp

    def expect_safe(self, hardware):
        slots = self.places[:, 1:]
        assert (np.abs(as_coordinates(slots)) <= np.add(hardware.fence, 0.005)).all()
        assert min(distances(row).min() for row in slots) > hardware.spacing
        self.expect_within(0.6 * hardware.max_speed)
