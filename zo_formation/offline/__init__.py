"""A team's nodes as a plain loop, without ROS: on a linear plant, or on the simulated floor."""
