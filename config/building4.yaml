# Four simulated robots in two rooms: ros2 launch zo_formation building4.launch.py
# The formation is 1.3 m wide and the door 0.9 m, so they pass it in single file; see docs/buildings.md.
format: 1
robots: 4
dt: 0.5
map: {file: maps/two_rooms.yaml}
formation:
  offsets: [[0.55, 0.55], [-0.55, 0.55], [-0.55, -0.55], [0.55, -0.55]]
formations:
  column: {shape: grid, spacing: 0.9, columns: 1}
# It waits for your first goal.
target: {position: [-3.0, -1.0], velocity: [0.0, 0.0]}
graph:
  leaders: [1, 3]
  cost_edges: [[1, 2], [2, 3], [3, 4], [4, 1]]
  senses: {2: [1, 3], 4: [1, 3]}
initial_gain: {position: 0.25, velocity: 1.0}
episode: {steps: 16, start_std: 0.15}
# Only 'train' and 'evaluate' use this model.
plant: {input_gain: 1.0}
hardware:
  arena: [9.0, 5.0]
  body_radius: 0.1
  max_speed: 0.3
  max_turn: 2.84
  bases:
    1: {start: [-2.57, -0.45, 0.0], pose: pose}
    2: {start: [-3.67, -0.45, 0.0], pose: pose}
    3: {start: [-3.67, -1.55, 0.0], pose: pose}
    4: {start: [-2.57, -1.55, 0.0], pose: pose}
