"""The paper's hundred robots, several to a process."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import team_launch_description


def generate_launch_description() -> LaunchDescription:
    return team_launch_description(scenario="formation100")
