"""The name under which users' own launch files may import `team_launch_description`."""

from zo_formation.ros.process.launching import team_launch_description

__all__ = ["team_launch_description"]
