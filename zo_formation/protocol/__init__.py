"""The protocol that keeps a team in step, without ROS."""
