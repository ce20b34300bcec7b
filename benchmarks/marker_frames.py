"""Measure the CPU time that the visualizer needs to build and serialize one frame."""

import argparse
import time

from rclpy.serialization import serialize_message

from zo_formation.analysis.judge import Judge
from zo_formation.plants.tracks import world_tracks
from zo_formation.reports.live_view import LiveView
from zo_formation.reports.scene import LAYERS
from zo_formation.ros.interfaces.markers import MarkerLayer
from zo_formation.scenario.loader import load_scenario


def seconds_per_frame(name: str, layers: list[str]) -> float:
    scenario = load_scenario(name)
    tracks = world_tracks(scenario, Judge(scenario).rollout(scenario.initial_gains()).states)
    show, markers = LiveView(scenario), {layer: MarkerLayer() for layer in layers}
    began = time.process_time()
    for step in range(len(tracks)):
        show.hear_tracks(tracks[: step + 1], step)
        for layer, shapes in show.draw(layers, step).items():
            serialize_message(markers[layer].message(shapes))
    return (time.process_time() - began) / len(tracks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["formation10", "formation100"])
    parser.add_argument(
        "--layers", nargs="+", choices=LAYERS, default=["team", "trails", "sensing"]
    )
    arguments = parser.parse_args()
    for name in arguments.scenarios:
        print(f"{name}: {1000 * seconds_per_frame(name, arguments.layers):.1f} ms per frame")
