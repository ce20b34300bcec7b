# A ring whose commands arrive one step after they are sent.
format: 1
robots: 6
graph: {pattern: ring}
initial_gain: {position: 0.1, velocity: 0.6}
plant: {input_gain: graded, delay_steps: 1, process_noise: 0.01, sensor_noise: 0.01}
