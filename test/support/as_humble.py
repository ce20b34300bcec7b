"""``zo-formation``, with the newer calls that we use taken from rclpy, as Humble lacks them."""

import os
import sys

from rclpy.subscription import Subscription

from zo_formation.cli.main import main

os.environ["ROS_DISTRO"] = "humble"
sys.modules["rclpy.experimental"] = None
if hasattr(Subscription, "get_publisher_count"):
    del Subscription.get_publisher_count
sys.exit(main())
