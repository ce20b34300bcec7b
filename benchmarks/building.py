"""Drive a rehearsed team of four through a building, and time plans on a large map.

The robots have lidars. Walls are on the map, but boxes and the walker are not. A gap is that of a
body, and the walker's counts only while the robot moves. The time is given as a multiple of that
which a point would take on the shortest way round the walls, at the target's speed.
"""

import argparse
import itertools
import math
import time
from dataclasses import replace
from pathlib import Path

import networkx
import numpy as np

from zo_formation.hardware.floor_target import FloorTarget, setpoint_lifetime
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.planning.navigator import Navigator
from zo_formation.planning.worker import ProcessWorker
from zo_formation.plants.lidar import Things
from zo_formation.reports.animation import map_gif
from zo_formation.reports.map_view import MapView
from zo_formation.reports.palette import PAPER, dimmed
from zo_formation.reports.scene import Shape
from zo_formation.scenario.loader import load_scenario, scenario_document
from zo_formation.scenario.map_file import read_map_file
from zo_formation.scenario.steering_room import guidance_of
from zo_formation.target.motion import Pose, as_coordinates
from zo_formation.target.occupancy import OCCUPIED, OccupancyMap

START, CELL, WALKER, MOVING = -3 - 1.5j, 0.05, 0.2, 0.02
OUTER_WALLS = [(-5.2, -3.2, -5, 3.2), (5, -3.2, 5.2, 3.2), (-5, -3.2, 5, -3), (-5, 3, 5, 3.2)]


def wall_with_door(x, y, width):
    return [(x - 0.1, -3, x + 0.1, y - width / 2), (x - 0.1, y + width / 2, x + 0.1, 3)]


def box(point, half=0.2):
    return (point.real - half, point.imag - half, point.real + half, point.imag + half)


def map_of(walls, resolution=CELL, origin=Pose(-5.2 - 3.2j), size=(10.4, 6.4)):  # noqa: B008
    """Return a map of walls in a room of 10 by 6 m."""
    xs, ys = (np.arange(resolution / 2, side, resolution) for side in size)
    points = origin.carry(xs + 1j * ys[:, None])
    x, y = points.real, points.imag
    blocked = (np.abs(x) > 5) | (np.abs(y) > 3)
    for x0, y0, x1, y1 in walls:
        blocked |= (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)
    return OccupancyMap(OCCUPIED * blocked.astype(np.int8), resolution, origin)


def building_scenario(offsets=None, arena=(10, 6), **sections):
    """Return TurtleBots with a tracker at `START`, by default building4's square."""
    document = scenario_document(load_scenario("building4"))
    offsets = offsets or document["formation"]["offsets"]
    places = [START + complex(*offset) - 0.12 for offset in offsets]
    bases = {i: {"start": [p.real, p.imag, 0], "pose": "pose"} for i, p in enumerate(places, 1)}
    document["hardware"] |= {"arena": list(arena), "max_speed": 0.22, "bases": bases}
    document["target"]["position"] = [START.real, START.imag]
    if len(offsets) != document["robots"]:
        document |= {"robots": len(offsets), "graph": {"leaders": list(bases), "cost_edges": []}}
    unwanted = {"map": None, "formations": None, "plant": None}
    return load_scenario(document | unwanted | {"formation": {"offsets": offsets}} | sections)


class Drive:
    """A deployed team, with its adapters and their safety filters, in a building."""

    def __init__(self, scenario, grid, things, seed):
        scenario = replace(scenario, learning=replace(scenario.learning, method="frozen"))
        self.team, self.target = Rehearsal(scenario, seed), FloorTarget(scenario, deployed=True)
        self.guidance, self.hardware = self.target.guidance, scenario.hardware
        self.navigator, self.team.things = Navigator(self.guidance, scenario), things
        if grid:
            self.navigator.take_map(grid)
        self.team.arm()
        views, gains = self.team.views, scenario.initial_gains()
        learners = {robot: FrozenLearner(views[robot], gain) for robot, gain in gains.items()}
        self.team.begin(EpisodeCall(0, 0, 0, 0, frozenset(), 0), seed, learners, in_slots=True)
        self.target.poll(self.team.floor.now)
        self.outcomes, self.wall_gap, self.walker_gap = [], math.inf, math.inf
        self._scanned = {}
        self.guidance.ledger.listeners.append(self.outcomes.append)

    def tick(self):
        team, now = self.team, self.team.floor.now / 1e9
        team.poll()
        self.target.poll(team.floor.now)
        for robot, adapter in team.adapters.items():
            self.target.hear(robot, adapter.beacon)
            adapter.slots.hear(self.guidance.setpoints, setpoint_lifetime(self.hardware))
        for robot, (stamp, returns) in team.obstacles.items():
            if stamp == self._scanned.get(robot):
                continue
            self._scanned[robot], places = stamp, self.target.places
            eye = places.pop(robot)
            self.navigator.take_returns(now, eye, returns, np.array([*places.values()]))
        for body in team.floor.robots.values() if team.things else ():
            at, radius = body.motion.position, self.hardware.body_radius
            self.wall_gap = min(self.wall_gap, Things(team.things.boxes).distance(at) - radius)
            if abs(body.motion.speed) > MOVING:
                gap = Things(discs=team.things.discs).distance(at) - radius
                self.walker_gap = min(self.walker_gap, gap)

    def to(self, goal, each_tick=bool):
        """Return the seconds until the order ends."""
        self.guidance.go_to([goal])
        began = self.team.floor.now
        while self.guidance.ledger.tickets:
            each_tick()
            self.tick()
        return (self.team.floor.now - began) / 1e9


def draw(drive, rng):
    """Return a drive's walls, its boxes, the ends of its walker's beat, and its goal."""
    goal = Pose(complex(rng.uniform(2.3, 3.8), rng.uniform(-1.8, 1.8)))
    if drive == "door":
        return wall_with_door(0, rng.uniform(-2, 2), rng.uniform(0.65, 1.2)), [], [], goal
    if drive == "pillars":
        pillars = [complex(x, y + rng.uniform(-0.6, 0.6)) for x in (-1, 0.8) for y in (-1.2, 1.2)]
        return [box(pillar) for pillar in pillars], [], [], goal
    if drive == "corner":
        x = rng.uniform(-0.5, 1.5)
        return [(-5, -0.3, x, 3), (x + 2.4, -3, 5, 3)], [], [], Pose(x + 1.2 + 1.6j, math.pi / 2)
    middle = (START + goal.position) / 2
    if drive == "box":
        return [], [box(middle + 1j * rng.uniform(-0.7, 0.7), rng.uniform(0.1, 0.4))], [], goal
    return [], [], [complex(middle.real + rng.uniform(-1, 1), y) for y in (-2.7, 2.7)], goal


def shortest_way(boxes, start, end):
    """Return the length of a point's shortest way, which bends only at the boxes' corners."""
    inner = Things([(x0 + 1e-3, y0 + 1e-3, x1 - 1e-3, y1 - 1e-3) for x0, y0, x1, y1 in boxes])
    corners = [complex(x, y) for b in boxes for x in b[::2] for y in b[1::2] if abs(y) < 3]
    graph = networkx.Graph()
    for a, b in itertools.combinations([start, end, *corners], 2):
        if all(map(inner.distance, np.linspace(a, b, 200).tolist())):
            graph.add_edge(a, b, weight=abs(a - b))
    return networkx.dijkstra_path_length(graph, start, end)


def there_and_back(name, seed):
    rng = np.random.default_rng(seed)
    walls, boxes, beat, goal = draw(name, rng)
    things = Things([*OUTER_WALLS, *walls, *boxes], [(end, WALKER) for end in beat[:1]])
    drive = Drive(building_scenario(), map_of(walls), things, seed)
    pace = rng.uniform(0.3, 1.0) / drive.hardware.rate

    def walk():
        """The walker does not look, and turns round on touching a robot."""
        for at, _ in things.discs:
            step, reach = pace * (beat[1] - at) / abs(beat[1] - at), WALKER + 0.1
            bodies = (body.motion.position for body in drive.team.floor.robots.values())
            if abs(beat[1] - at) < 2 * pace or any(abs(at + step - b) < reach for b in bodies):
                beat.reverse()
            else:
                things.discs[0] = at + step, WALKER

    least = shortest_way(walls + boxes, START, goal.position) / drive.guidance.envelope.speed
    slowest = max(drive.to(end, walk) for end in (goal, Pose(START))) / least
    arrivals = [ticket.outcome for ticket in drive.outcomes].count("arrived")
    return arrivals, drive.wall_gap, drive.walker_gap, slowest


def time_large_map(seed):
    """Cross 2,000 by 2,000 cells of rooms. Return the seconds to a route, and the longest tick."""
    rng, cells = np.random.default_rng(seed), np.zeros((2000, 2000), dtype=np.int8)
    for grid in (cells, cells.T):
        for wall in range(200, 2000, 200):
            grid[wall - 2 : wall + 2] = OCCUPIED
            for door in np.arange(0, 2000, 200) + rng.integers(20, 160, 10):
                grid[wall - 2 : wall + 2, door : door + rng.choice([18, 18, 44])] = 0
    scenario = building_scenario(arena=(200, 200))
    guidance = guidance_of(scenario, deployed=True)
    navigator = Navigator(guidance, scenario, ProcessWorker)
    stalls, errors = [], np.zeros(scenario.robots, dtype=complex)

    def seconds_to_route(goal):
        began = time.monotonic()
        guidance.go_to([goal])
        while guidance.order.tentative:
            before = time.monotonic()
            time.sleep(0.01)
            guidance.advance(errors, hold="timing")
            stalls.append(time.monotonic() - before - 0.01)
        assert guidance.order.remaining(), guidance.status
        return time.monotonic() - began

    navigator.take_map(OccupancyMap(cells, CELL, Pose(START - 5 - 5j)))
    loading = seconds_to_route(Pose(START + 1))
    return loading, seconds_to_route(Pose(START + 90 + 90j, 1.0)), max(stalls)


def animate(path):
    """Write the README's animation: building4 goes to the next room."""
    scenario = load_scenario("building4")
    grid = read_map_file(scenario.map.file).map
    drive, view, frames = Drive(scenario, grid, None, 0), MapView(scenario), []
    rows, columns = np.nonzero(np.diff(grid.cells == OCCUPIED, prepend=False, append=False))
    ends = grid.origin.carry(grid.resolution * (columns + 1j * (rows + 0.5)))
    walls = Shape("arena", "lines", as_coordinates(ends), 1.2 * grid.resolution, dimmed(PAPER, 0.6))

    def look():
        setpoints = drive.guidance.setpoints
        view.target, view.slots = setpoints.pose, setpoints.positions[1:]
        view.route = drive.guidance.order.shown()
        for robot, body in drive.team.floor.robots.items():
            view.hear_pose(robot, Pose(*body.motion[:2]))
        team = [shape for shape in view.shapes() if shape.name != "arena"]
        frames.append((drive.guidance.status, [walls, *team]))

    drive.to(Pose(3.1 - 1.2j), look)
    Path(path).write_bytes(map_gif(frames[1::6]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    drives = ["door", "pillars", "corner", "box", "person", "large_map"]
    parser.add_argument("--drives", nargs="+", choices=drives, default=drives)
    parser.add_argument("--gif", metavar="FILE", help="only write the README's animation")
    arguments = parser.parse_args()
    if arguments.gif:
        animate(arguments.gif)
        return
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name in arguments.drives:
        if name == "large_map":
            loading, planning, stall = np.max([time_large_map(seed) for seed in seeds], axis=0)
            print(
                f"{name:9} at most {loading:.2f} s to start and load, {planning:.2f} s to plan, "
                f"and {stall:.3f} s for a tick"
            )
            continue
        arrivals, to_walls, to_walker, times = np.array([there_and_back(name, s) for s in seeds]).T
        print(
            f"{name:9} {arrivals.sum():.0f} of {2 * len(seeds)} arrived, least gap "
            f"{to_walls.min():.3f} m, to the walker {to_walker.min():.3f} m, "
            f"{times.max():.2f} times the shortest time at most",
            flush=True,
        )


if __name__ == "__main__":
    main()
