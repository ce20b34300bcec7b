"""What a robot does, without ROS: messages in, messages out."""
