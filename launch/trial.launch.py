"""What one set of gains saves: pass scenario:=FILE gains:=FILE, and network:=true if it is real."""

from launch import LaunchDescription

from zo_formation.ros.process.launching import team_launch_description


def generate_launch_description() -> LaunchDescription:
    return team_launch_description(trial=True)
