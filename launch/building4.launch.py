"""Four simulated robots in two rooms, which go through the door to the goal that you click."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import team_launch_description


def generate_launch_description() -> LaunchDescription:
    return team_launch_description(scenario="building4", simulate=True, learn=False)
