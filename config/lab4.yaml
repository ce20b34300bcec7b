# Four TurtleBot-like robots with a localiser, on a 4 m floor. Start from this one for your own
# robots; see docs/hardware.md.
format: 1
robots: 4
dt: 0.5
formation:
  offsets: [[0.55, 0.55], [-0.55, 0.55], [-0.55, -0.55], [0.55, -0.55]]
# The target circles this position at this velocity's speed.
target: {position: [0.0, 0.0], velocity: [0.05, 0.0]}
graph:
  leaders: [1, 3]
  cost_edges: [[1, 2], [2, 3], [3, 4], [4, 1]]
  senses: {2: [1, 3], 4: [1, 3]}
# Cautious: critically damped, with a time constant of 2 s.
initial_gain: {position: 0.25, velocity: 1.0}
episode: {steps: 16, start_std: 0.15}
# An episode and the drive to its start take about 11 s.
learning: {method: local_model, episodes: 30}
# Only 'train' and 'evaluate' use this model. Runs over ROS leave it out.
plant: {input_gain: 1.0}
hardware:
  arena: [4.0, 4.0]
  orbit: 0.5
  body_radius: 0.1
  max_speed: 0.22
  max_turn: 2.84
  lag: 0.15
  # Each robot's odom and cmd_vel are in its namespace, as is amcl_pose here: /robot_1/amcl_pose.
  bases:
    1: {start: [0.6, 0.6, 0.0], pose: amcl_pose}
    2: {start: [-0.6, 0.6, 1.5708], pose: amcl_pose}
    3: {start: [-0.6, -0.6, 3.1416], pose: amcl_pose}
    4: {start: [0.6, -0.6, -1.5708], pose: amcl_pose}
  # For rehearsals only: wheels up to 1% off their size, and a slow localiser with 2.5 cm of noise.
  simulation: {motor_lag: 0.1, wheel_error: 0.01, localizer_noise: 0.025, sensor_rate: 25}
