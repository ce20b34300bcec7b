"""The simulated robots as rigid bodies in MuJoCo (``pip install mujoco``): wheels slip, hulls meet.

`RigidFloor` takes the place of the package's own floor, with the same sensors, network and flaws
from ``hardware.simulation``, except that the servos set the motor lag. Without ROS, use
``Rehearsal(scenario, floor=RigidFloor)``. Run as a script, it stands in for real robots:

    python benchmarks/rigid_floor.py --ros-args -p scenario:=lab4 -p use_sim_time:=true
    zo-formation run lab4 --simulate false --use-sim-time true
    zo-formation arm lab4 --use-sim-time true --no-network
"""

import math
import sys

import mujoco

from zo_formation.hardware.readings import Motion, start_of
from zo_formation.plants.diff_drive import Floor
from zo_formation.plants.wheels import Wheels

WHEEL_RADIUS, PHYSICS_STEP = 0.033, 0.005
# Collision groups: what stands on the ground meets only that, and a hull only other hulls.
ON_GROUND, HULL = 'contype="1" conaffinity="0"', 'contype="2" conaffinity="2"'


class RigidWheels(Wheels):
    """Two servos under a body of about 1 kg, whose tail slides on a ball."""

    def body(self, name):
        (position, heading, _, _), (left, right, track) = self.motion, self.sizes
        radius = self._hardware.body_radius
        parts = [
            f'<body name="{name}" pos="{position.real} {position.imag} 0" euler="0 0 {heading}">',
            "<freejoint/>",
            f'<geom size="{radius}" pos="0 0 0.05" mass="0" condim="1" {HULL}/>',
            '<geom type="box" size="0.07 0.07 0.04" pos="-0.015 0 0.06" mass="0.95" contype="0" '
            'conaffinity="0"/>',
            f'<geom size="0.006" pos="{-0.8 * radius} 0 0.006" mass="0" friction="0.04" '
            f'priority="1" {ON_GROUND}/>',
        ]
        for side, size in ((1, left), (-1, right)):
            parts.append(
                f'<body pos="0 {side * track * self.half_track} {size * WHEEL_RADIUS}">'
                f'<joint name="{name}{side}" axis="0 1 0" armature="0.004"/>'
                f'<geom size="{size * WHEEL_RADIUS}" mass="0.03" {ON_GROUND}/></body>'
            )
        return "".join(parts) + "</body>"

    def follow(self, before, after, rates, seconds):
        """Set the twists that carry the body, and the encoders' count, through the next stride."""
        step, turned = before.step_to(after)
        self.motion = Motion(before.position, before.heading, step / seconds, turned / seconds)
        twist = self.twist(*(WHEEL_RADIUS * rate for rate in rates))
        self.odometry = Motion(*self.odometry[:2], *twist)

    def move(self, seconds):
        self.motion, self.odometry = self.motion.after(seconds), self.odometry.after(seconds)


class RigidFloor(Floor):
    """Differential drives only."""

    stride = 20_000_000

    def __init__(self, hardware, seed, now):
        if hardware.omni:
            raise SystemExit("the rigid floor has no omni bases")
        super().__init__(hardware, seed, now)
        self._wheels = [robot.wheels for robot in self.robots.values()]
        bodies = "".join(wheels.body(f"base{k}_") for k, wheels in enumerate(self._wheels))
        servos = "".join(
            f'<velocity joint="base{k}_{side}" kv="0.12" forcerange="-0.4 0.4"/>'
            for k in range(len(self._wheels))
            for side in (1, -1)
        )
        self._model = mujoco.MjModel.from_xml_string(
            '<mujoco><compiler angle="radian"/><option integrator="implicitfast" cone="elliptic"/>'
            f'<worldbody><geom type="plane" size="0 0 1" contype="0"/>{bodies}</worldbody>'
            f"<actuator>{servos}</actuator></mujoco>"
        )
        self._data = mujoco.MjData(self._model)

    def make_wheels(self, base, rng):
        return RigidWheels(self.hardware, start_of(base), rng)

    def move_bodies(self, seconds):
        model, data, steps = self._model, self._data, math.ceil(seconds / PHYSICS_STEP - 1e-6)
        sides = [side for wheels in self._wheels for side in wheels.targets(seconds)]
        data.ctrl[:] = [side.real / WHEEL_RADIUS for side in sides]
        damping = model.dof_damping.reshape(-1, 8)
        for row, wheels in zip(damping, self._wheels, strict=True):
            row[:2] = 2e3 * wheels.blocked  # As on a post: it can still turn.
        before, model.opt.timestep = data.qpos.reshape(-1, 9).tolist(), seconds / steps
        mujoco.mj_step(model, data, steps)
        after = data.qpos.reshape(-1, 9).tolist()
        for wheels, old, new in zip(self._wheels, before, after, strict=True):
            rates = [(new[joint] - old[joint]) / seconds for joint in (7, 8)]
            wheels.follow(pose_of(old), pose_of(new), rates, seconds)


def pose_of(coordinates):
    x, y, _, real, _, _, vertical = coordinates[:7]
    return Motion(complex(x, y), 2 * math.atan2(vertical, real))


def main():
    from zo_formation.ros.process.environment import enter_ros

    enter_ros(network=False)
    from zo_formation.ros.nodes.diff_drive_node import DiffDriveNode
    from zo_formation.ros.process.host import Host
    from zo_formation.signals import StopSignal

    class RigidNode(DiffDriveNode):
        floor_class = RigidFloor

    with StopSignal() as stop, Host(stop, sys.argv) as host:
        host.add(RigidNode())
        host.run()


if __name__ == "__main__":
    main()
