"""Four simulated differential-drive robots, with drifting odometry and a localiser."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import team_launch_description


def generate_launch_description() -> LaunchDescription:
    return team_launch_description(scenario="lab4", simulate=True)
