"""Settings that every test shares."""

import os

from hypothesis import settings

from zo_formation.ros.process.environment import WAYS_OUT
from zo_formation.threads import use_one_blas_thread

# This reaches the workers of a parallel run, whose threads would otherwise contend.
use_one_blas_thread()

# Set before rclpy is imported here or in any child process: no test may reach another host.
for name in WAYS_OUT:
    os.environ.pop(name, None)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# Discovery on one host finds 32 processes per domain, so test runs keep out of each other's way.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")
