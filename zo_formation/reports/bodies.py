"""A simple body for a simulated robot."""

from __future__ import annotations

import math

from zo_formation.reports.palette import channels, cluster_colour
from zo_formation.scenario.model import Scenario
from zo_formation.target.envelope import distances
from zo_formation.target.motion import as_points

_USUAL_RADIUS = 0.2


def body_radius(scenario: Scenario) -> float:
    """Return the robots' radius. A point mass is drawn with a size that suits its formation."""
    if scenario.hardware:
        return scenario.hardware.body_radius
    nearest = float(distances(as_points(scenario.offsets)).min())
    return nearest / 4 if 0 < nearest < math.inf else _USUAL_RADIUS


def body_urdf(robot: int, link: str, radius: float) -> str:
    """Return a cylinder in the robot's colour, with a bar that points forward."""
    colour = " ".join(f"{byte / 255:.3f}" for byte in channels(cluster_colour(robot - 1)))
    return f"""<robot name="robot_{robot}">
  <link name="{link}">
    <visual>
      <origin xyz="0 0 {radius / 2:g}"/>
      <geometry><cylinder radius="{radius:g}" length="{radius:g}"/></geometry>
      <material name="hull_{robot}"><color rgba="{colour} 1"/></material>
    </visual>
    <visual>
      <origin xyz="{radius / 2:g} 0 {radius:g}"/>
      <geometry><box size="{radius:g} {radius / 4:g} {radius / 4:g}"/></geometry>
      <material name="bar"><color rgba="1 1 1 1"/></material>
    </visual>
  </link>
</robot>
"""
