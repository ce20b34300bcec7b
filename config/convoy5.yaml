# Five unlike robots at 10 Hz, to be driven: ros2 launch zo_formation convoy5.launch.py
format: 1
robots: 5
dt: 0.1
formation: {shape: vee, spacing: 0.8}
formations:
  line: {shape: line, spacing: 0.8}
  column: {shape: grid, spacing: 0.8, columns: 1}
# It waits for your first command.
target: {position: [0.0, 0.0], velocity: [0.0, 0.0], max_speed: 1.0}
graph:
  leaders: [1, 4, 5]
  cost_edges: [[1, 2], [1, 3], [2, 4], [3, 5]]
  senses: {2: [1, 4], 3: [1, 5]}
cost: {position: 10.0, velocity: 1.0, effort: 0.2}
initial_gain: {position: 0.5, velocity: 1.0}
episode: {steps: 50, start_std: 0.2}
learning: {method: local_model}
plant:
  input_gain: [1.0, 0.7, 1.2, [[0.9, 0.2], [-0.2, 0.9]], 0.6]
  process_noise: 0.001
