"""Rehearse lab4 with trackers that lie and robots that fail, and report the ground truth.

``stalls`` gives each mishap at several moments, and ``soak`` runs episodes for hours with gaps and
bad frames, never arming twice.
"""

import argparse
import contextlib
from collections import Counter
from dataclasses import replace

from zo_formation.errors import RunError
from zo_formation.learning.episode import EpisodeCall
from zo_formation.learning.learner import FrozenLearner
from zo_formation.offline.rehearsal import Rehearsal
from zo_formation.plants.diff_drive import Floor
from zo_formation.scenario.hardware import Mishap
from zo_formation.scenario.loader import load_scenario

# Each way to be located: the localiser's noise, and the topic of odometry.
SOURCES = {"tracker": (0.0, "odom"), "tracker alone": (0.0, "none"), "localiser": (0.025, "odom")}


def rehearse(sources, seed, floor, **flaws):
    scenario, (noise, odom) = load_scenario("lab4"), SOURCES[sources]
    flaws = replace(scenario.hardware.simulation, localizer_noise=noise, **flaws)
    bases = tuple(replace(base, odom=odom) for base in scenario.hardware.bases)
    scenario = replace(scenario, hardware=replace(scenario.hardware, bases=bases, simulation=flaws))
    team = Rehearsal(scenario, seed, floor=floor)
    team.arm()
    return team, scenario.initial_gains()


def driven_until_halt(team, gains, mishap):
    """Return how far the robot goes from the mishap on, and whether it is named."""
    learners = {robot: FrozenLearner(team.views[robot], gain) for robot, gain in gains.items()}
    body, way, poll = team.floor.robots[mishap.robot], 0.0, team.poll

    def poll_and_measure():
        nonlocal way
        before = body.motion.position
        poll()
        way += abs(body.motion.position - before) * bool(body.mishap)

    team.poll = poll_and_measure
    with contextlib.suppress(RunError):  # That is the halt.
        for episode in range(5):
            team.begin(EpisodeCall(episode, 0, 0, 0, frozenset(), episode), 0, learners)
            team.wait(8.5)
    return way, {halt.robot for halt in team.halts} == {mishap.robot}


def stalls(arguments, floor):
    print("located by      mishap   named  most driven  least gap")
    for sources in SOURCES:
        for kind in ("frozen", "blocked", "dead"):
            results = []
            for seed in range(arguments.seeds):
                mishap = Mishap(1 + seed % 4, kind, start=1.5 + 2.3 * seed)
                team, gains = rehearse(sources, seed, floor, mishap=mishap)
                way, named = driven_until_halt(team, gains, mishap)
                results.append((way, named, team.floor.truth.least_gap_between_bodies))
            ways, named, gaps = zip(*results, strict=True)
            print(
                f"{sources:15} {kind:8} {sum(named)} of {len(named)} {max(ways):9.2f} m "
                f"{min(gaps):8.2f} m",
                flush=True,
            )


def soak(arguments, floor):
    flaws = {"gaps": arguments.gaps, "bad_frames": arguments.bad_frames}
    team, gains = rehearse(arguments.sources, 0, floor, **flaws)
    learners = {robot: FrozenLearner(team.views[robot], gain) for robot, gain in gains.items()}
    truth, episode = team.floor.truth, 0
    while truth.seconds < 3600 * arguments.hours:  # A robot that disarms ends this with an error.
        team.begin(EpisodeCall(episode, 0, 0, 0, frozenset(), episode), 0, learners)
        team.wait(8.5)
        episode += 1
    adapters = team.adapters.values()
    print(f"{truth.seconds / 3600:.1f} h, {episode} episodes, armed once")
    print(f"least gaps: {truth.least_gap_between_bodies:.2f} m between bodies, ", end="")
    print(f"{truth.least_gap_to_edge:.2f} m to the edge")
    print(f"outliers dropped: {sum(adapter.refused['outlier'] for adapter in adapters)}")
    print(f"measured lags: {[adapter.lag_meter.lag for adapter in adapters]}")
    print(f"warnings: {[text for adapter in adapters for text in adapter.warnings().values()]}")
    print(f"halts: {dict(Counter(halt.cause for halt in team.halts if not halt.ended))}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["stalls", "soak"])
    parser.add_argument("--rigid", action="store_true", help="on rigid bodies, which need MuJoCo")
    parser.add_argument("--seeds", type=int, default=6, help="of each stall")
    parser.add_argument("--sources", choices=SOURCES, default="tracker", help="of the soak")
    parser.add_argument("--hours", type=float, default=10)
    parser.add_argument("--gaps", type=float, default=60, help="mean seconds between them")
    parser.add_argument("--bad-frames", type=float, default=120, help="mean seconds between them")
    arguments, floor = parser.parse_args(), Floor
    if arguments.rigid:
        from rigid_floor import RigidFloor as floor  # noqa: N813
    {"stalls": stalls, "soak": soak}[arguments.measure](arguments, floor)


if __name__ == "__main__":
    main()
