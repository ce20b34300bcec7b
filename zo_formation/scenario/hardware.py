"""The scenario's ``hardware`` section. Units are metres, seconds and radians."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

COMMAND_TYPES = ("auto", "twist", "twist_stamped")
DRIVES = ("differential", "omni")
FRAMES = ("arena", "start")
MISHAPS = ("frozen", "blocked", "dead", "removed", "shifted", "late", "slow", "driven")

# A barrier is not overshot while rate times delay stays under 1/4 for a first-order lag, or 1/e
# for a pure delay. A robot has some of each.
_RATE_TIMES_DELAY = 0.3
_HALF_TRACK_PER_BODY_RADIUS = 0.8
_CLEARANCE_PER_MARGIN = 0.6


@dataclass(frozen=True)
class Base:
    """One robot: its ``(x, y, heading)`` at the start, and its topics.

    Relative topic names are within the robot's namespace.

    Attributes
    ----------
    pose
        A tracker's or a localiser's topic. One that is named ``tf`` holds transforms.
    frame
        Where the origin of ``pose`` lies, or without it of ``odom``.
    mount
        The ``(forward, left, yaw)`` on the robot of the body that this topic tracks.
    base_frame, map_frame
        The robot's and the arena's frames among the transforms, unless they have the usual names.
    scan, scan_mount
        A lidar's topic or ``none``, and its ``(forward, left, yaw)`` on the robot.
    """

    start: tuple[float, float, float]
    odom: str = "odom"
    pose: str | None = None
    cmd_vel: str = "cmd_vel"
    command_type: str = "auto"
    frame: str | None = None
    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)
    base_frame: str | None = None
    map_frame: str | None = None
    scan: str | None = None
    scan_mount: tuple[float, float, float] | None = None

    @property
    def scan_topic(self) -> str | None:
        """Where to listen for a lidar."""
        return None if self.scan == "none" else self.scan or "scan"

    @property
    def needs_scan(self) -> bool:
        """Whether the scenario says that the robot has a lidar, so that it must not go without."""
        return self.scan not in (None, "none")

    @property
    def on_tf(self) -> bool:
        """Whether the pose comes from transforms."""
        return (self.pose or "").rpartition("/")[2] == "tf"

    @property
    def odometry(self) -> str | None:
        """The topic of odometry, unless ``pose`` does without or is that topic itself."""
        return None if self.pose and self.odom in ("none", self.pose) else self.odom


@dataclass(frozen=True)
class Mishap:
    """What befalls one simulated robot, between two times since the simulation began.

    Its tracker is ``frozen``; it is ``blocked``, and its wheels slip; its driver is ``dead``; or it
    is ``removed`` from the floor. The other kinds have a ``size``: its poses are ``shifted`` by so
    many metres along x; its driver's clock is so many seconds ``late``; its wheels are too ``slow``
    for more than this speed; or it is ``driven`` forward at this speed by somebody else.
    """

    robot: int
    kind: str
    start: float = 0.0
    end: float | None = None
    size: float = 0.1


@dataclass(frozen=True)
class Imperfections:
    """What ails the simulated robots. Only their simulator reads this.

    Attributes
    ----------
    motor_lag, latency
        The wheels' time constant, and the delay of each command and each reading.
    wheel_mismatch
        The deviation of the factor between each wheel's speed and its command.
    pose_noise, speed_noise
        The deviations of each reading of position, and of each wheel's speed.
    drift
        The deviation of odometry's error in position and in heading, after one metre.
    loss
        The share of commands and readings that never arrive.
    wheel_error
        The share by which each wheel's size, and their distance, differ from what odometry assumes.
    dead_band, max_accel
        The speed under which a wheel ignores commands, and its highest acceleration.
    watchdog
        The seconds after which the driver drops a command; 0 for never.
    twist, odom_frame
        Whether odometry has a twist, and its frame. In the arena's, it holds the true pose.
    localizer_noise
        If not 0, ``pose`` comes with this deviation, twice a second, and only after motion.
    gaps, bad_frames, outages
        The mean seconds between a robot's gaps in ``pose``, wrong poses, and outages of Wi-Fi.
    idle_publisher
        Whether a node advertises ``cmd_vel`` and stays silent, as a joystick's does.
    """

    motor_lag: float = 0.15
    latency: float = 0.03
    wheel_mismatch: float = 0.03
    pose_noise: float = 0.001
    speed_noise: float = 0.003
    drift: float = 0.001
    sensor_rate: float = 15.0
    loss: float = 0.0
    wheel_error: float = 0.0
    dead_band: float = 0.0
    max_accel: float | None = None
    watchdog: float = 1.0
    twist: bool = True
    odom_frame: str = "odom"
    localizer_noise: float = 0.0
    gaps: float = 0.0
    bad_frames: float = 0.0
    outages: float = 0.0
    idle_publisher: bool = False
    mishap: Mishap | None = None


@dataclass(frozen=True)
class Hardware:
    """Robots on a floor, which take velocity commands.

    Attributes
    ----------
    arena
        The width and height of a rectangle around the origin.
    orbit
        The radius of the target's circle.
    look_ahead
        How far ahead of the axle lies the point that keeps formation.
    margin
        The gap that the safety filter keeps between bodies, and from the arena's edge.
    lag
        The user's estimate of how long a robot takes to follow a command.
    rate, timeout
        Velocity commands per second, and the age at which a pose or a command is stale.
    drive, reverse
        One of `DRIVES`, and whether a differential drive may back up.
    """

    bases: tuple[Base, ...]
    arena: tuple[float, float]
    body_radius: float
    max_speed: float
    max_turn: float = 2.0
    orbit: float = 0.0
    look_ahead: float = 0.12
    margin: float = 0.1
    lag: float = 0.15
    rate: float = 10.0
    timeout: float = 0.3
    simulation: Imperfections = Imperfections()
    drive: str = "differential"
    reverse: bool = True

    @property
    def omni(self) -> bool:
        """Whether the robots can move sideways."""
        return self.drive == "omni"

    @property
    def half_track(self) -> float:
        """The distance from the axle's middle to a wheel, on a robot of the usual build."""
        return _HALF_TRACK_PER_BODY_RADIUS * self.body_radius

    @property
    def point_speed(self) -> float:
        """The speed that a look-ahead point can reach in any direction, if need be by turning."""
        return self.max_speed if self.omni else min(self.max_speed, self.max_turn * self.look_ahead)

    @property
    def barrier_rate(self) -> float:
        """The share of the room to a barrier that the safety filter gives up per second."""
        return _RATE_TIMES_DELAY / (self.lag + 1 / self.rate)

    @property
    def spacing(self) -> float:
        """The distance between look-ahead points that keeps the margin at any headings."""
        return 2 * (self.body_radius + self.look_ahead) + self.margin

    @property
    def clearance(self) -> float:
        """The gap to what a lidar sees. It is under the margin, as no error of a pose enters it."""
        return _CLEARANCE_PER_MARGIN * self.margin

    @property
    def fence(self) -> tuple[float, float]:
        """The largest ``|x|`` and ``|y|`` of a look-ahead point that keep the margin."""
        inset = self.body_radius + self.look_ahead + self.margin
        return self.arena[0] / 2 - inset, self.arena[1] / 2 - inset

    def point_ahead(self, position: complex, heading: float) -> complex:
        """Return a body's look-ahead point. Points in the plane are ``x + iy``."""
        return position + cmath.rect(self.look_ahead, heading)

    def gap_to_edge(self, position: complex) -> float:
        """Return the room between a body and the arena's edge, negative once it sticks out."""
        width, height = self.arena
        room = min(width / 2 - abs(position.real), height / 2 - abs(position.imag))
        return room - self.body_radius
