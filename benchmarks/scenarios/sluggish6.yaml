# A ring at 10 Hz, whose commands arrive late at slow motors, and whose sensors are noisy.
format: 1
robots: 6
dt: 0.1
graph: {pattern: ring}
initial_gain: {position: 0.3, velocity: 1.0}
plant: {input_gain: graded, delay_steps: 2, motor_lag: 0.15, process_noise: 0.003, sensor_noise: 0.01}
