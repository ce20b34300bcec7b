"""Measure one_point and two_point with their default settings, on scenarios of other scales."""

import argparse
import statistics
import time
from dataclasses import replace

from zo_formation import RunError, Settings, formation_team, learn, load_scenario


def scenarios():
    ring = load_scenario("formation10")

    def with_gains(scenario, position, velocity):
        return replace(scenario, initial_position_gain=position, initial_velocity_gain=velocity)

    def with_motors(strength):
        plant = replace(ring.plant, input_gains=strength * ring.plant.input_gains)
        return with_gains(replace(ring, plant=plant), 1 / strength, 1.5 / strength)

    return {
        "formation10": ring,
        "noisy": load_scenario("formation10_noisy"),
        "platoon5": load_scenario("platoon5"),
        "dt=0.1": replace(ring, dt=0.1),
        "dt=0.01,fast": with_gains(replace(ring, dt=0.01), 1e4, 150.0),
        "motors*100": with_motors(100.0),
        "motors/100": with_motors(0.01),
        "effort*100": replace(ring, cost=replace(ring.cost, effort=100.0)),
        "effort/100": replace(ring, cost=replace(ring.cost, effort=0.01)),
        "gains/100": with_gains(ring, 0.01, 0.015),
    }


def excess_after(scenario, settings, seeds):
    """Return the excess at the start, and after each seed's run."""
    team, start = formation_team(scenario), scenario.initial_gains()
    best = team.exact_cost(team.best_gains(start))
    ends = []
    for seed in range(seeds):
        try:
            ends.append(team.exact_cost(learn(team, start, settings, seed).gains) / best - 1)
        except RunError:
            ends.append(float("inf"))
    return team.exact_cost(start) / best - 1, ends


def main():
    known = scenarios()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=known, default=list(known))
    parser.add_argument("--methods", nargs="+", default=["two_point", "one_point"])
    parser.add_argument("--episodes", type=int, default=3000)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--no-guard", action="store_true")
    args = parser.parse_args()

    print("| scenario | method | initial excess | median | worst |")
    print("|---" * 5 + "|")
    for name in args.scenarios:
        for method in args.methods:
            settings = Settings(method, args.episodes, guard=not args.no_guard)
            first, ends = excess_after(known[name], settings, args.seeds)
            cells = " | ".join(f"{x:,.1%}" for x in (first, statistics.median(ends), max(ends)))
            print(f"| {name} | {method} | {cells} |", flush=True)
    print(f"\n{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
