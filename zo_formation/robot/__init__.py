"""What the nodes do, without ROS: messages in, messages out."""
