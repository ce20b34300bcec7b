# Format 1, with every key written out. All later releases must read this file: do not edit it.
format: 1
name: Équipe carrée
robots: 4
dt: 0.5
formation:
  offsets: [[0, 0], [-1.5, 1], [-3, 0], [-1.5, -1]]
target: {position: [2.0, -1.0], velocity: [0.25, 0.0]}
graph:
  leaders: [1, 3]
  cost_edges: [[1, 2], [2, 3, 0.5], [3, 4], [4, 1, 2.0]]
  senses: {2: [1, 3], 4: [3]}
  hops: 2
cost: {position: 2.0, velocity: 0.5, effort: 1.5, discount: 0.99}
initial_gain: {position: 0.25, velocity: 0.6}
episode: {steps: 80, start_std: 0.5}
learning:
  method: two_point
  episodes: 1200
  clusters: [[1], [2, 4], [3]]
  order: shuffled
  radius: 0.05
  step: 1.0e-3
  samples: 2
  extrapolation: 0.25
  guard: true
plant:
  input_gain: [1.0, 0.8, [[0.9, 0.2], [-0.2, 0.9]], 0.6]
  process_noise: 0.001
  sensor_noise: 0.002
  input_limit: 5.0
  delay_steps: 1
