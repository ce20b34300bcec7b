format: 1
name: trio
robots: 3
dt: 1.0
formation:
  offsets:
  - [-0.4999999999999998, 0.8660254037844387]
  - [-0.5000000000000004, -0.8660254037844384]
  - [1.0, -2.4492935982947064e-16]
target:
  position: [0.0, 0.0]
  velocity: [0.5, 0.2]
graph:
  leaders: [1, 3]
  cost_edges:
  - [1, 2, 1.0]
  - [2, 3, 1.0]
  senses:
    2: [1]
  hops: null
cost: {position: 1.0, velocity: 1.0, effort: 1.0, discount: 1.0}
initial_gain: {position: 0.1, velocity: 0.6}
episode: {steps: 40, start_std: 1.0}
learning: {method: local_model, episodes: 11, clusters: fewest, order: cyclic, radius: null,
  step: null, samples: null, extrapolation: 0.0, guard: true, probing: null}
plant:
  input_gain:
  - - [1.0, 0.0]
    - [0.0, 1.0]
  - - [0.7, 0.0]
    - [0.0, 0.7]
  - - [0.9, 0.0]
    - [0.0, 0.9]
  process_noise: 0.002
  sensor_noise: 0.002
  input_limit: null
  delay_steps: 1
  motor_lag: 0.0
