"""Driving robots safely, without ROS. Points in the plane are ``x + iy``."""
