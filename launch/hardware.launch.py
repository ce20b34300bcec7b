"""Real robots. Start one robot's nodes on it with nodes:=ID, and the rest with nodes:=clock."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import team_launch_description


def generate_launch_description() -> LaunchDescription:
    return team_launch_description(scenario="turtlebot4x", simulate=False, network=True)
