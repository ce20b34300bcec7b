"""All that imports ROS."""
