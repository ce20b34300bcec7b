"""A target that is steered through a building, with robots that are always in their slots."""

import numpy as np
from building import building_scenario, map_of

from support.flight import Flight
from zo_formation.planning.navigator import Navigator
from zo_formation.plants.lidar import Things
from zo_formation.target.motion import Pose


class Journey(Flight):
    """A flight among walls that are on the map."""

    def __init__(self, walls, scenario=None, grid=None):
        self.scenario = scenario or building_scenario()
        super().__init__(self.scenario)
        self.navigator, self.walls = Navigator(self.guidance, self.scenario), walls
        if walls is not None:
            self.navigator.take_map(grid or map_of(walls))

    def finish(self, each_step=lambda: None):
        """Fly until no order is open, and return the last outcome."""
        while self.guidance.ledger.tickets:
            self.fly(1, each_step)
            assert len(self.log) < 6000, self.guidance.status
        return str(self.ended[-1])

    def to(self, position, heading=0.0, **options):
        self.guidance.go_to([Pose(position, heading)])
        return self.finish(**options)

    def clearance(self, boxes=()):
        things = Things([*(self.walls or ()), *boxes])
        return min(map(things.distance, self.places[::3, 1:].ravel().tolist()))

    def distortion(self):
        """Return how far any slot has been from its place in the formation."""
        shape = np.array(self.scenario.slots().offsets)
        return max(np.abs(s.positions[1:] - s.pose.carry(shape)).max() for s in self.log)
