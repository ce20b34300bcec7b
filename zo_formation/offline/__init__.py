"""Learning without ROS."""
