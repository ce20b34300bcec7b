# A small team for quick tests. The noise keeps its gains changing for as long as it runs.
format: 1
robots: 3
graph:
  leaders: [1, 3]
  cost_edges: [[1, 2], [2, 3]]
  senses: {2: [1]}
initial_gain: {position: 0.6, velocity: 1.2}
episode: {steps: 20}
learning: {episodes: 1000000}
plant: {input_gain: [1.0, 0.7, 0.9], process_noise: 0.002, sensor_noise: 0.002}
