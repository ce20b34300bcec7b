"""``zo-formation``, with the newer calls that we use taken from rclpy, as Humble lacks them."""

import os
import sys

if __name__ == "__main__":
    os.environ["ROS_DISTRO"] = "humble"
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble's messages always check their fields.
    sys.modules["rclpy.experimental"] = None

    from rclpy.subscription import Subscription

    from zo_formation.cli.main import main

    if hasattr(Subscription, "get_publisher_count"):
        del Subscription.get_publisher_count
    sys.exit(main())
