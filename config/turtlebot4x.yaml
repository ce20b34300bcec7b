# Four TurtleBot-like robots with nearly perfect odometry. For real robots, start from lab4.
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
learning: {episodes: 240}
# Only 'train' and 'evaluate' use this model. Runs over ROS leave it out.
plant: {input_gain: 1.0}
hardware:
  arena: [4.0, 4.0]
  orbit: 0.5
  body_radius: 0.1
  max_speed: 0.22
  max_turn: 2.84
  bases:
    1: {start: [0.6, 0.6, 0.0]}
    2: {start: [-0.6, 0.6, 1.5708]}
    3: {start: [-0.6, -0.6, 3.1416]}
    4: {start: [0.6, -0.6, -1.5708]}
